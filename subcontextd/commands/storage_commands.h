// The commands that act on an fstab, and the storage side of `mount` and `mkdir`. Each may be run
// twice. In a container the tree's folders stand for the partitions, and no device is touched.
#pragma once

#include <string>

#include "lib/os/unique_fd.h"
#include "subcontextd/commands/command.h"

namespace splinit::subcontextd {

absl::Status MountAll(const Arguments& args, CommandContext& context);
absl::Status UmountAll(const Arguments& args, CommandContext& context);
absl::Status SwaponAll(const Arguments& args, CommandContext& context);
absl::Status Swapoff(const Arguments& args, CommandContext& context);
absl::Status VerityUpdateState(const Arguments& args, CommandContext& context);

// Detaches itself once `fd` is closed and nothing has it mounted.
struct LoopDevice {
  std::string path;
  os::UniqueFd fd;
};
absl::StatusOr<LoopDevice> AttachLoop(const std::string& file, bool read_only);

// For the folder that the `mkdir` command `args` has made. Does nothing on an unencrypted device.
absl::Status ApplyEncryptionPolicy(const std::string& directory, const Arguments& args,
                                   CommandContext& context);

}  // namespace splinit::subcontextd
