#include "lib/storage/tool_commands.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "lib/os/files.h"

namespace splinit::storage {
namespace {

constexpr uint64_t kAndroid12 = 31, kAndroid13 = 33;

// Each form is named for what it has changed.
enum class VdcForm { kMountPoint, kDevice, kFormat, kZonedPath, kDeviceList, kLength, kAliases };

struct VdcRelease {
  uint64_t first_sdk;
  VdcForm form;
};

// The two quarterly releases of Android 15 keep its API level.
constexpr VdcRelease kVdcReleases[] = {
    {0, VdcForm::kMountPoint}, {29, VdcForm::kDevice},     {kAndroid12, VdcForm::kFormat},
    {34, VdcForm::kZonedPath}, {35, VdcForm::kDeviceList}, {36, VdcForm::kLength},
    {36, VdcForm::kAliases},
};

const FurtherDevice* FindZoned(const FstabEntry& entry) {
  const auto found = std::ranges::find(entry.further_devices, true, &FurtherDevice::zoned);
  return found == entry.further_devices.end() ? nullptr : &*found;
}

ToolCommand VoldCommand(VoldAction action, const FstabEntry& entry, const std::string& device,
                        VdcForm form) {
  const bool encrypts = action != VoldAction::kMount;
  const FurtherDevice* zoned = FindZoned(entry);
  std::vector<std::string> paths;
  std::vector<std::string> aliased;
  for (const FurtherDevice& further : entry.further_devices) {
    paths.push_back(further.path);
    aliased.emplace_back(further.aliased ? "1" : "0");
  }
  ToolCommand command = {"/system/bin/vdc", "cryptfs", encrypts ? "encryptFstab" : "mountFstab"};
  if (form >= VdcForm::kDevice) command.push_back(device);
  command.push_back(entry.mount_point);
  if (encrypts && form >= VdcForm::kFormat) {
    command.insert(command.end(),
                   {action == VoldAction::kEncryptAndFormat ? "true" : "false", entry.type});
  }
  if (form == VdcForm::kZonedPath) command.push_back(zoned ? zoned->path : "");
  if (form < VdcForm::kDeviceList) return command;
  command.emplace_back(zoned ? "true" : "false");
  if (encrypts && form >= VdcForm::kLength) command.push_back(Cat(entry.length));
  command.push_back(absl::StrJoin(paths, " "));
  if (encrypts && form >= VdcForm::kAliases) command.push_back(absl::StrJoin(aliased, " "));
  return command;
}

// vdc gives the same status when vold is not there, and another when vold fails.
bool IsRefusal(const ToolResult& result) {
  return result.code == EINVAL && !absl::StrContains(result.output, "obtain vold");
}

}  // namespace

absl::StatusOr<ToolCommand> FormatCommand(const FstabEntry& entry, const std::string& device,
                                          uint64_t bytes, const ToolSettings& settings) {
  const bool is_data = entry.mount_point == "/data";
  const bool project_ids = settings.sdk >= kAndroid13 || (is_data && settings.project_ids);
  ToolCommand command;
  const auto add_if = [&command](bool wanted, const ToolCommand& words) {
    if (wanted) command.insert(command.end(), words.begin(), words.end());
  };
  uint64_t block_size = 4096;
  if (IsExtType(entry.type)) {
    command = {"/system/bin/mke2fs", "-q", "-F", "-t", entry.type, "-b", Cat(block_size)};
    // A project id needs a wider inode.
    add_if(project_ids && entry.type == "ext4", {"-I", "512"});
    add_if(entry.metadata_checksums, {"-O", "metadata_csum,64bit,extent"});
    add_if(entry.file_encryption, {"-O", "encrypt"});
  } else if (entry.type == "f2fs") {
    block_size = settings.page_size;
    command = {"/system/bin/make_f2fs", "-g", "android"};
    add_if(project_ids, {"-O", "project_quota,extra_attr"});
    add_if(is_data && settings.casefold, {"-O", "casefold", "-C", "utf8"});
    add_if(entry.compression, {"-O", "compression,extra_attr"});
    add_if(true, {"-w", Cat(block_size)});
    // Only a make_f2fs that knows larger pages knows this flag.
    add_if(block_size != 4096, {"-b", Cat(block_size)});
    add_if(FindZoned(entry) != nullptr, {"-m"});
    for (const FurtherDevice& further : entry.further_devices) {
      add_if(true, {"-c", further.aliased ? Cat(further.path, "@", os::Basename(further.path))
                                          : further.path});
    }
  } else {
    return Invalid("only ext2, ext3, ext4 and f2fs can be formatted, not ", entry.type);
  }
  add_if(true, {device});
  // A file system on several disks fills them all.
  add_if(entry.type != "f2fs" || entry.further_devices.empty(), {Cat(bytes / block_size)});
  return command;
}

ToolCommand TuneCommand(const FstabEntry& entry, const std::string& device, ExtFeatures has) {
  if (entry.type != "ext4" || !entry.file_encryption) return {};
  std::vector<std::string> missing;
  if (!has.encrypt) missing.emplace_back("encrypt");
  if (entry.needs_stable_inodes && !has.stable_inodes) missing.emplace_back("stable_inodes");
  if (missing.empty()) return {};
  return {"/system/bin/tune2fs", "-O", absl::StrJoin(missing, ","), device};
}

std::vector<ToolCommand> VoldCommands(VoldAction action, const FstabEntry& entry,
                                      const std::string& device, uint64_t sdk) {
  // The release's own form and the later ones, and then the earlier ones, going back.
  std::vector<VdcRelease> releases(std::begin(kVdcReleases), std::end(kVdcReleases));
  const auto own = std::ranges::upper_bound(releases, sdk, {}, &VdcRelease::first_sdk) - 1;
  std::reverse(releases.begin(), own);
  std::rotate(releases.begin(), own, releases.end());
  std::vector<ToolCommand> forms;
  for (const VdcRelease& release : releases) {
    if (action == VoldAction::kEncryptAndFormat && release.form < VdcForm::kFormat) continue;
    ToolCommand command = VoldCommand(action, entry, device, release.form);
    if (std::ranges::count(forms, command) == 0) forms.push_back(std::move(command));
  }
  return forms;
}

absl::Status CallVold(const std::vector<ToolCommand>& forms, const ToolRunner& run) {
  std::vector<size_t> refused;
  std::string last_words;
  for (const ToolCommand& command : forms) {
    ASSIGN_OR_RETURN(const ToolResult result, run(command));
    if (!IsRefusal(result)) return result.AsStatus(command[0]);
    refused.push_back(command.size() - 1);
    last_words = result.Summary();
  }
  std::ranges::sort(refused);
  return absl::UnknownError(Cat("vdc takes this call in no known form (",
                                absl::StrJoin(refused, ", "), " words): ", last_words));
}

bool VoldCanFormat(uint64_t sdk) { return sdk >= kAndroid12; }

}  // namespace splinit::storage
