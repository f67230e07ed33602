// Mounts fstab entries, for the first stage and for `mount_all` alike: checks the file system,
// formats an empty partition, tries the alternatives, and refuses to mount in the clear what asks
// for encryption. Finding the block device is the caller's part.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/storage/fstab.h"
#include "lib/storage/tool_commands.h"

namespace splinit::storage {

struct Mounter {
  // The node to mount for an entry that has a block device: the verity device, if it has one.
  std::function<absl::StatusOr<std::string>(const FstabEntry&)> find_device;
  // Is told what goes wrong without stopping the mount.
  std::function<void(const std::string&)> warn;
  bool has_vold = false;
  bool has_selinux = false;  // Whether a policy is loaded.
  ToolSettings tools;
  // Is called before vold makes a file system.
  std::function<absl::Status()> announce_encryption = absl::OkStatus;

  // Gives the alternative that is mounted now, which may have been so before. An error begins with
  // the fstab's file and line.
  absl::StatusOr<const FstabEntry*> Mount(std::span<const FstabEntry> alternatives) const;
};

// Leaves out `context=` and its kin, which a kernel without a policy refuses.
std::string WithoutSelinuxOptions(std::string_view options);

// Leaves out the further devices that this unit lacks, since one fstab may serve several models,
// and the option that f2fs refuses on a zoned one.
FstabEntry WithPresentDevices(FstabEntry entry);

// The program that checks a file system of this type.
std::string CheckerOf(std::string_view type);

bool IsMounted(const FstabEntry& entry);

// False for tmpfs, overlays, bind mounts and the like.
bool HasBlockDevice(const FstabEntry& entry);

}  // namespace splinit::storage
