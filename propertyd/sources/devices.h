// The properties that follow the kernel's devices and mounts. `root` goes before /proc and /sys.
#pragma once

#include <map>
#include <optional>
#include <string>

namespace splinit::propertyd {

inline constexpr char kMountPrefix[] = "dev.mnt.";
inline constexpr char kUsbController[] = "sys.usb.controller";

// For each mount of a disk, dev.mnt.dev.POINT is the device that is mounted, dev.mnt.blk.POINT the
// partition below any device mapping, and dev.mnt.rootdisk.POINT the whole disk. Without
// `in_three_layers` there is only dev.mnt.blk.POINT, which is the disk or mapping that is mounted.
std::map<std::string, std::string> MountProperties(const std::string& root, bool in_three_layers);

// Properties are never deleted, so only this many mount points ever get them. Those directly below
// / are counted apart, so that a container runtime's mounts leave room for a late partition.
inline constexpr size_t kMaxMountPoints = 128;

struct MountChanges {
  std::map<std::string, std::string> sets;
  std::string left_out;  // A name beyond the limit, if there is one.
};
// Brings `published`, which keeps every name that was ever set, in step with `present`.
MountChanges UpdateMountProperties(std::map<std::string, std::string>& published,
                                   const std::map<std::string, std::string>& present);

std::optional<std::string> FirstUsbController(const std::string& root);

}  // namespace splinit::propertyd
