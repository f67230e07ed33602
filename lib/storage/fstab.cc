#include "lib/storage/fstab.h"

#include <sys/mount.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/status.h"
#include "lib/text/decode.h"
#include "lib/text/hints.h"
#include "lib/text/numbers.h"
#include "protocol/names.h"

namespace splinit::storage {
namespace {

constexpr size_t kMaxFstabLines = 10'000;
constexpr int64_t kLargest = std::numeric_limits<int64_t>::max();

struct MountOption {
  std::string_view name;
  unsigned long flag;
};

constexpr MountOption kMountOptions[] = {
    {"bind", MS_BIND},
    {"defaults", 0},
    {"lazytime", MS_LAZYTIME},
    {"noatime", MS_NOATIME},
    {"nodev", MS_NODEV},
    {"nodiratime", MS_NODIRATIME},
    {"noexec", MS_NOEXEC},
    {"nosuid", MS_NOSUID},
    {"nosymfollow", MS_NOSYMFOLLOW},
    {"private", MS_PRIVATE},
    {"rec", MS_REC},
    {"relatime", MS_RELATIME},
    {"remount", MS_REMOUNT},
    {"ro", MS_RDONLY},
    {"rw", 0},
    {"shared", MS_SHARED},
    {"slave", MS_SLAVE},
    {"sync", MS_SYNCHRONOUS},
    {"unbindable", MS_UNBINDABLE},
};

// Takes what follows a flag's "=". Gives what was expected instead, or nothing.
using ValueReader = std::string (*)(std::string_view value, FstabEntry& entry);

template <int64_t FstabEntry::*kField, int64_t kMin, int64_t kMax>
std::string ReadNumber(std::string_view value, FstabEntry& entry) {
  const auto number = text::ParseInteger(value, kMin, kMax);
  if (!number.ok()) {
    return kMax == kLargest ? "a number" : Cat("a number from ", kMin, " to ", kMax);
  }
  entry.*kField = *number;
  return "";
}

template <std::string FstabEntry::*kField>
std::string ReadPaths(std::string_view value, FstabEntry& entry) {
  // A path that cannot be read still asks for verification, and so fails safely.
  entry.*kField = value.empty() ? "(none)" : value;
  return value.empty() ? "a path" : "";
}

std::string ReadByteCount(std::string_view value, FstabEntry& /*entry*/) {
  if (!value.empty() && std::string_view("bkmgtpe").find(absl::ascii_tolower(value.back())) !=
                            std::string_view::npos) {
    value.remove_suffix(1);
  }
  uint64_t count = 0;
  return absl::SimpleAtoi(Absl(value), &count) ? "" : "a size, such as 128M";
}

std::string ReadZramSize(std::string_view value, FstabEntry& entry) {
  const std::string expected =
      value.ends_with('%')
          ? ReadNumber<&FstabEntry::zram_percent, 0, 200>(value.substr(0, value.size() - 1), entry)
          : ReadNumber<&FstabEntry::zram_bytes, 0, kLargest>(value, entry);
  return expected.empty() ? "" : "a number of bytes, or a share of memory from 0% to 200%";
}

std::string ReadVoldLabel(std::string_view value, FstabEntry& /*entry*/) {
  const std::vector<std::string> parts = absl::StrSplit(Absl(value), ':');
  int number = 0;
  const bool valid =
      parts.size() == 2 && (parts[1] == "auto" || absl::SimpleAtoi(parts[1], &number));
  return valid ? "" : "LABEL:auto or LABEL:PARTITION_NUMBER";
}

std::string ReadVbmetaPartition(std::string_view value, FstabEntry& entry) {
  entry.vbmeta_partition = value;
  return "";
}

std::string ReadFileCipher(std::string_view value, FstabEntry& entry) {
  entry.needs_stable_inodes = absl::StrContains(Absl(value), "inlinecrypt_optimized") ||
                              absl::StrContains(Absl(value), "emmc_optimized");
  return "";
}

std::string ReadKeyDirectory(std::string_view value, FstabEntry& entry) {
  entry.metadata_encryption = !value.empty();
  return value.empty() ? "a path" : "";
}

// Android takes any other kind, such as `exp`, for an ordinary disk.
std::string ReadFurtherDevice(std::string_view value, FstabEntry& entry) {
  const std::vector<std::string> parts = absl::StrSplit(Absl(value), ':');
  if (parts.size() != 2 || parts[1].empty()) return "zoned:PATH, exp:PATH or exp_alias:PATH";
  entry.further_devices.push_back({parts[1], parts[0] == "zoned", parts[0] == "exp_alias"});
  return "";
}

std::string ReadZonedDevice(std::string_view value, FstabEntry& entry) {
  if (!value.empty()) return "no value";
  return ReadFurtherDevice("zoned:/dev/block/by-name/zoned_device", entry);
}

std::string ReadAnything(std::string_view /*value*/, FstabEntry& /*entry*/) { return ""; }

struct FlagRule {
  std::string_view name;
  bool FstabEntry::*sets = nullptr;
  ValueReader read = nullptr;  // Null for a flag that takes no value.
  bool has_effect = true;
};

constexpr FlagRule WithoutEffect(std::string_view name, ValueReader read = nullptr) {
  return {name, nullptr, read, false};
}

constexpr FlagRule kFlagRules[] = {
    {"avb", &FstabEntry::avb, ReadVbmetaPartition},
    {"avb_hashtree_digest", nullptr, ReadPaths<&FstabEntry::avb_hashtree_digest>},
    {"avb_keys", nullptr, ReadPaths<&FstabEntry::avb_keys>},
    {"check", &FstabEntry::check},
    {"check_spo", &FstabEntry::check},  // Samsung's: check after a sudden power-off.
    {"defaults"},
    {"device", nullptr, ReadFurtherDevice},
    {"encryptable", &FstabEntry::full_disk_encryption, ReadAnything},
    {"fileencryption", &FstabEntry::file_encryption, ReadFileCipher},
    {"first_stage_mount", &FstabEntry::first_stage_mount},
    {"forceencrypt", &FstabEntry::full_disk_encryption, ReadAnything},
    {"forcefdeorfbe", &FstabEntry::full_disk_encryption, ReadAnything},
    {"formattable", &FstabEntry::formattable},
    {"fscompress", &FstabEntry::compression},
    {"keydirectory", &FstabEntry::metadata_encryption, ReadKeyDirectory},
    {"latemount", &FstabEntry::late_mount},
    {"length", nullptr, ReadNumber<&FstabEntry::length, -kLargest, kLargest>},
    {"logical", &FstabEntry::logical},
    {"max_comp_streams", nullptr, ReadNumber<&FstabEntry::zram_streams, 0, 4096>},
    {"metadata_csum", &FstabEntry::metadata_checksums},
    {"metadata_encryption", &FstabEntry::names_metadata_cipher, ReadAnything},
    {"nofail", &FstabEntry::no_fail},
    {"overlayfs_remove_missing_lowerdir", &FstabEntry::remove_missing_lowerdir},
    {"readahead_size_kb", nullptr, ReadNumber<&FstabEntry::readahead_kb, 0, 16384>},
    {"recoveryonly", &FstabEntry::recovery_only},
    {"slotselect", &FstabEntry::slot_select},
    {"slotselect_other", &FstabEntry::slot_select_other},
    {"swapprio", nullptr, ReadNumber<&FstabEntry::swap_priority, -1, 32767>},
    {"verify", &FstabEntry::old_verity, ReadAnything},
    {"verifyatboot", &FstabEntry::old_verity},
    {"voldmanaged", &FstabEntry::vold_managed, ReadVoldLabel},
    {"wait", &FstabEntry::wait},
    {"zoned_device", nullptr, ReadZonedDevice},
    {"zramsize", nullptr, ReadZramSize},
    {"zramstreams", nullptr, ReadNumber<&FstabEntry::zram_streams, 0, 4096>},
    WithoutEffect("checkpoint", ReadAnything),
    WithoutEffect("eraseblk", ReadByteCount),
    WithoutEffect("fsverity"),
    WithoutEffect("logicalblk", ReadByteCount),
    WithoutEffect("noemulatedsd"),
    WithoutEffect("nonremovable"),
    WithoutEffect("notrim"),
    WithoutEffect("quota"),
    WithoutEffect("reservedsize", ReadByteCount),
    WithoutEffect("resize"),
    WithoutEffect("sysfs_path", ReadAnything),
    WithoutEffect("wrappedkey"),
    WithoutEffect("zram_backingdev_size", ReadByteCount),
    WithoutEffect("zram_loopback_path", ReadAnything),
    WithoutEffect("zram_loopback_size", ReadByteCount),
};

std::vector<std::string_view> FlagNames() {
  std::vector<std::string_view> names;
  for (const FlagRule& rule : kFlagRules) names.push_back(rule.name);
  return names;
}

// A misspelt or misplaced flag is ignored, unless that would lose verification or encryption.
void KeepProtection(std::string_view flag, FstabEntry& entry) {
  const std::string name = absl::AsciiStrToLower(Absl(flag.substr(0, flag.find('='))));
  const std::vector<std::string_view> names = FlagNames();
  const std::string_view meant =
      std::ranges::count(names, name) > 0 ? name : text::Nearest(name, names);
  entry.avb |= meant.starts_with("avb");
  entry.file_encryption |= meant == "fileencryption";
  entry.metadata_encryption |= meant == "keydirectory";
  entry.full_disk_encryption |= meant == "encryptable" || meant.starts_with("force");
  entry.old_verity |= meant.starts_with("verify");
}

void InheritProtection(const FstabEntry& from, FstabEntry& entry) {
  entry.file_encryption |= from.file_encryption;
  entry.needs_stable_inodes |= from.needs_stable_inodes;
  entry.metadata_encryption |= from.metadata_encryption;
  if (entry.WantsVerity() || !from.WantsVerity()) return;
  entry.avb = from.avb;
  entry.vbmeta_partition = from.vbmeta_partition;
  entry.avb_keys = from.avb_keys;
  entry.avb_hashtree_digest = from.avb_hashtree_digest;
}

// Otherwise whoever makes the protected alternative fail gets the plain one mounted.
void ShareProtection(std::vector<FstabEntry>& entries) {
  for (const auto group : GroupAlternatives(entries)) {
    FstabEntry strictest;
    for (const FstabEntry& entry : group) {
      if (entry.IsMountedByInit()) InheritProtection(entry, strictest);
    }
    for (FstabEntry& entry :
         std::span(entries).subspan(group.data() - entries.data(), group.size())) {
      if (entry.IsMountedByInit()) InheritProtection(strictest, entry);
    }
  }
}

class FstabParser {
 public:
  explicit FstabParser(std::string_view file) : where_{std::string(file), 0} {}

  Fstab Parse(std::string_view bytes) && {
    const auto text = text::Decode(bytes);
    if (!text.ok()) {
      Report(model::Severity::kError, "bad-encoding", Std(text.status().message()));
      return std::move(fstab_);
    }
    for (const absl::string_view line : absl::StrSplit(*text, '\n')) {
      if (++where_.line > kMaxFstabLines + 1) {
        Report(model::Severity::kError, "limit",
               Cat("an fstab may have ", kMaxFstabLines, " lines; the rest is not read"));
        break;
      }
      ParseLine(line);
    }
    ShareProtection(fstab_.entries);
    return std::move(fstab_);
  }

 private:
  void Report(model::Severity severity, const char* code, std::string_view message) {
    fstab_.findings.push_back({where_, severity, code, std::string(message)});
  }

  void ParseLine(absl::string_view line) {
    std::vector<std::string> columns =
        absl::StrSplit(line, absl::ByAnyChar(" \t"), absl::SkipEmpty());
    columns.erase(std::ranges::find_if(columns, [](const auto& word) { return word[0] == '#'; }),
                  columns.end());
    if (columns.empty() || !IsWellFormed(columns)) return;

    FstabEntry entry{
        .where = where_, .device = columns[0], .mount_point = columns[1], .type = columns[2]};
    while (entry.mount_point.size() > 1 && entry.mount_point.ends_with('/')) {
      entry.mount_point.pop_back();
    }
    for (const absl::string_view option : absl::StrSplit(columns[3], ',', absl::SkipEmpty())) {
      const auto* known = std::ranges::find(kMountOptions, Std(option), &MountOption::name);
      if (known != std::end(kMountOptions)) {
        entry.mount_flags |= known->flag;
      } else {
        absl::StrAppend(&entry.options, entry.options.empty() ? "" : ",", option);
      }
    }
    for (const absl::string_view flag : absl::StrSplit(columns[4], ',', absl::SkipEmpty())) {
      ParseFlag(Std(flag), entry);
    }
    for (size_t extra = 5; extra < columns.size(); ++extra) {
      for (const absl::string_view flag : absl::StrSplit(columns[extra], ','))
        KeepProtection(Std(flag), entry);
    }
    SettleMetadataEncryption(entry);
    // On a removable disk `encryptable` only lets the user adopt it.
    if (entry.vold_managed) entry.full_disk_encryption = false;
    if (entry.IsMountedByInit() && !entry.mount_point.starts_with('/')) {
      Report(model::Severity::kError, "fstab-mount-point",
             Cat("the mount point '", entry.mount_point, "' must begin with '/'"));
      return;
    }
    fstab_.entries.push_back(std::move(entry));
  }

  // Encrypting in place what Android mounts as it is would leave a disk that Android cannot open.
  void SettleMetadataEncryption(FstabEntry& entry) {
    const bool is_asked_for = entry.metadata_encryption || entry.names_metadata_cipher;
    entry.metadata_encryption &= entry.file_encryption;
    if (!is_asked_for || entry.metadata_encryption || !entry.IsMountedByInit()) return;
    Report(model::Severity::kWarning, "fstab-flag-value",
           Cat("the metadata of ", entry.mount_point,
               " is not encrypted: that takes both "
               "keydirectory= and fileencryption=; add ",
               entry.file_encryption ? "keydirectory=" : "fileencryption="));
  }

  bool IsWellFormed(const std::vector<std::string>& columns) {
    if (columns.size() >= 3 && columns[0][0] == '/' && columns[1][0] != '/' &&
        columns[2][0] == '/') {
      if (!std::exchange(saw_twrp_line_, true)) {
        Report(model::Severity::kNote, "fstab-twrp",
               "lines in TWRP's column order (mount point, type, device) are not for init, and are "
               "passed over");
      }
      return false;
    }
    for (const std::string& column : columns) {
      if (const std::string name = text::DescribeLookalike(column); !name.empty()) {
        Report(model::Severity::kError, "lookalike-character",
               Cat(text::Quoted(column), " holds ", name));
        return false;
      }
    }
    if (columns.size() < 5) {
      Report(model::Severity::kError, "fstab-columns",
             Cat("expected 5 columns (device, mount point, type, mount options, fs_mgr flags), "
                 "found ",
                 columns.size(), "; write 'defaults' for an empty one"));
      return false;
    }
    if (columns.size() > 5) {
      Report(
          model::Severity::kWarning, "fstab-columns",
          Cat("'", columns[5], "' follows the fifth column; join flags with commas and no spaces"));
    }
    return true;
  }

  void ParseFlag(std::string_view flag, FstabEntry& entry) {
    const size_t equals = flag.find('=');
    const std::string_view name = flag.substr(0, equals);
    const std::string_view value = equals == std::string_view::npos ? "" : flag.substr(equals + 1);
    if (name.empty()) {
      Report(model::Severity::kError, "fstab-nameless-flag",
             Cat("the fs_mgr flag '", flag, "' has no name before its '='"));
      return;
    }
    const auto* rule = std::ranges::find(kFlagRules, name, &FlagRule::name);
    if (rule == std::end(kFlagRules)) {
      KeepProtection(flag, entry);
      Report(model::Severity::kWarning, "fstab-unknown-flag",
             Cat("unknown fs_mgr flag '", name, "'", text::Hint(name, FlagNames())));
      return;
    }
    if (rule->read == nullptr && equals != std::string_view::npos) {
      Report(model::Severity::kWarning, "fstab-flag-value",
             Cat("'", name, "' takes no value, so '", flag, "' is ignored"));
      return;
    }
    if (rule->sets != nullptr) entry.*rule->sets = true;
    if (!rule->has_effect) entry.flags_without_effect.emplace_back(name);
    if (const std::string expected = rule->read ? rule->read(value, entry) : "";
        !expected.empty()) {
      Report(model::Severity::kWarning, "fstab-flag-value",
             Cat("'", name, "=' takes ", expected, ", not '", value, "'"));
    }
  }

  model::Location where_;
  Fstab fstab_;
  bool saw_twrp_line_ = false;
};

}  // namespace

bool FstabEntry::IsMountedByInit() const {
  return !vold_managed && !recovery_only && type != "swap" && type != "emmc" && type != "mtd";
}

std::string FstabEntry::Prefix() const { return model::DescribeLocation(where) + ": "; }

Fstab ParseFstab(std::string_view file, std::string_view bytes) {
  return FstabParser(file).Parse(bytes);
}

bool IsOnlyFsMgrFlag(std::string_view word) {
  const auto* rule = std::ranges::find(kFlagRules, word, &FlagRule::name);
  // ext2 and FAT have a `check` of their own.
  return rule != std::end(kFlagRules) && rule->sets != nullptr && word != "check";
}

std::vector<std::span<const FstabEntry>> GroupAlternatives(std::span<const FstabEntry> entries) {
  std::vector<std::span<const FstabEntry>> groups;
  while (!entries.empty()) {
    size_t count = 1;
    while (count < entries.size() && entries[count].mount_point == entries[0].mount_point &&
           entries[0].type != "overlay" && entries[count].type != "overlay") {
      ++count;
    }
    groups.push_back(entries.first(count));
    entries = entries.subspan(count);
  }
  return groups;
}

}  // namespace splinit::storage
