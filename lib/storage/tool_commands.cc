#include "lib/storage/tool_commands.h"

namespace splinit::storage {
namespace {

constexpr uint64_t kAndroid10 = 29, kAndroid12 = 31, kAndroid13 = 33, kAndroid14 = 34,
                   kAndroid15 = 35, kAndroid16 = 36;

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
  } else {
    return Invalid("only ext2, ext3, ext4 and f2fs can be formatted, not ", entry.type);
  }
  add_if(true, {device, Cat(bytes / block_size)});
  return command;
}

ToolCommand VoldCommand(VoldAction action, const FstabEntry& entry, const std::string& device,
                        uint64_t sdk) {
  const bool encrypts = action != VoldAction::kMount;
  ToolCommand command = {"/system/bin/vdc", "cryptfs", encrypts ? "encryptFstab" : "mountFstab"};
  if (sdk >= kAndroid10) command.push_back(device);
  command.push_back(entry.mount_point);
  if (encrypts && VoldCanFormat(sdk)) {
    command.insert(command.end(),
                   {action == VoldAction::kEncryptAndFormat ? "true" : "false", entry.type});
  }
  // The rest describes zoned and further devices, of which there are none.
  if (sdk == kAndroid14) command.emplace_back("");
  if (sdk >= kAndroid15) command.emplace_back("false");
  if (encrypts && sdk >= kAndroid16) command.insert(command.end(), {Cat(entry.length), ""});
  if (sdk >= kAndroid15) command.emplace_back("");
  return command;
}

bool VoldCanFormat(uint64_t sdk) { return sdk >= kAndroid12; }

}  // namespace splinit::storage
