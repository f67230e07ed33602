#include "lib/storage/fstab_source.h"

#include <fnmatch.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/text/decode.h"

namespace splinit::storage {
namespace {

constexpr size_t kMaxFstabBytes = 1 << 20;
constexpr const char* kSuffixArguments[] = {"fstab_suffix", "hardware", "hardware.platform"};
constexpr const char* kFstabFolders[] = {
    "/odm/etc", "/vendor/etc",         "/system/etc", "/first_stage_ramdisk/system/etc",
    "",         "/first_stage_ramdisk"};
constexpr char kSkipMountConfig[] = "/system/system_ext/etc/init/config/skip_mount.cfg";

std::string ReadTreeValue(const std::string& path) {
  const std::string value = os::ReadFile(path, kMaxFstabBytes).value_or("");
  return value.substr(0, value.find('\0'));
}

bool IsEnabledNode(const std::string& node) {
  const std::string status = ReadTreeValue(node + "/status");
  return status.empty() || status == "ok" || status == "okay";
}

void Append(Fstab more, Fstab& fstab) {
  std::ranges::move(more.entries, std::back_inserter(fstab.entries));
  std::ranges::move(more.findings, std::back_inserter(fstab.findings));
}

Fstab ReadDeviceTree(const FstabSource& source) {
  std::string android = source.boot_value("android_dt_dir");
  if (android.empty()) android = "/proc/device-tree/firmware/android";
  if (android.ends_with('/')) android.pop_back();
  const std::string top = source.root + android + "/fstab";
  Fstab fstab;
  if (ReadTreeValue(source.root + android + "/compatible") != "android,firmware" ||
      ReadTreeValue(top + "/compatible") != "android,fstab" || !IsEnabledNode(top)) {
    return fstab;
  }
  for (const std::string& name : os::NamesIn(top)) {
    const std::string node = Cat(top, "/", name);
    if (!os::IsDirectory(node) || !IsEnabledNode(node)) continue;
    const std::string shown = node.substr(source.root.size());
    std::vector<std::string> columns;
    for (const std::string_view field : {"dev", "mnt_point", "type", "mnt_flags", "fsmgr_flags"}) {
      std::string value = ReadTreeValue(Cat(node, "/", field));
      if (value.empty() && field == "mnt_point") value = "/" + name;
      if (value.empty()) {
        fstab.findings.push_back({{shown, 0},
                                  model::Severity::kError,
                                  "fstab-columns",
                                  Cat("the node lacks the property '", field, "'")});
        break;
      }
      columns.push_back(std::move(value));
    }
    if (columns.size() == 5) Append(ParseFstab(shown, absl::StrJoin(columns, " ")), fstab);
  }
  // Being in the device tree is how an entry asked for the first stage before there was a flag.
  for (FstabEntry& entry : fstab.entries) entry.first_stage_mount = true;
  std::ranges::stable_sort(fstab.entries, {}, &FstabEntry::mount_point);
  return fstab;
}

absl::Status SelectSlots(const BootValue& boot_value, Fstab& fstab) {
  const std::string suffix = boot_value("slot_suffix");
  for (FstabEntry& entry : fstab.entries) {
    if (!entry.slot_select && !entry.slot_select_other) continue;
    if (suffix.empty()) {
      return Invalid(entry.Prefix(),
                     "'slotselect' needs a slot: have the bootloader pass "
                     "androidboot.slot_suffix=_a or _b");
    }
    entry.device += entry.slot_select ? suffix : suffix == "_a" ? "_b" : "_a";
  }
  return absl::OkStatus();
}

}  // namespace

std::string SuperPartitionName(const BootValue& boot_value) {
  if (std::string forced = boot_value("force_super_partition"); !forced.empty()) return forced;
  // A device that got logical partitions by an update keeps a table in each slot.
  const std::string named = boot_value("super_partition");
  return named.empty() ? "super" : named + boot_value("slot_suffix");
}

bool FstabSource::InRecovery() const {
  return os::Exists(root + "/system/bin/recovery") || os::Exists(root + "/sbin/recovery");
}

absl::StatusOr<Fstab> FstabSource::Read(const std::string& path) const {
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(root + path, kMaxFstabBytes));
  Fstab fstab = ParseFstab(path, bytes);
  RETURN_IF_ERROR(SelectSlots(boot_value, fstab));
  ApplySkipMountConfig(fstab.entries);
  return fstab;
}

absl::StatusOr<std::string> FstabSource::FindFile() const {
  const bool in_recovery = InRecovery();
  std::vector<std::string> paths;
  for (const char* argument : kSuffixArguments) {
    const std::string suffix = boot_value(argument);
    if (suffix.empty()) continue;
    if (in_recovery) {
      paths.push_back("/etc/recovery.fstab." + suffix);
    } else {
      for (const char* folder : kFstabFolders) paths.push_back(Cat(folder, "/fstab.", suffix));
    }
  }
  if (in_recovery) paths.emplace_back("/etc/recovery.fstab");
  for (const std::string& path : paths) {
    if (os::Exists(root + path)) return path;
  }
  return absl::NotFoundError(
      paths.empty() ? "no fstab: pass androidboot.fstab_suffix=NAME or androidboot.hardware=NAME "
                      "to choose fstab.NAME"
                    : "no fstab: looked for " + absl::StrJoin(paths, ", "));
}

absl::StatusOr<Fstab> FstabSource::ReadDefault() const {
  Fstab fstab = ReadDeviceTree(*this);
  RETURN_IF_ERROR(SelectSlots(boot_value, fstab));
  ApplySkipMountConfig(fstab.entries);
  const auto path = FindFile();
  if (!path.ok()) {
    if (fstab.entries.empty() && fstab.findings.empty()) return path.status();
    return fstab;
  }
  ASSIGN_OR_RETURN(Fstab from_file, Read(*path));
  Append(std::move(from_file), fstab);
  return fstab;
}

void FstabSource::ApplySkipMountConfig(std::vector<FstabEntry>& entries) const {
  const std::string bytes = os::ReadFile(root + kSkipMountConfig, kMaxFstabBytes).value_or("");
  const std::string config = text::Decode(bytes).value_or("");
  for (const absl::string_view line : absl::StrSplit(config, '\n')) {
    const std::string pattern(absl::StripAsciiWhitespace(line));
    if (pattern.empty() || pattern[0] == '#') continue;
    std::erase_if(entries, [&](const FstabEntry& entry) {
      return fnmatch(pattern.c_str(), entry.mount_point.c_str(), 0) == 0;
    });
  }
}

}  // namespace splinit::storage
