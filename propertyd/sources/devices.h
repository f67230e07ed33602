// The properties that follow the kernel's devices and mounts. `root` goes before /proc and /sys.
#pragma once

#include <map>
#include <optional>
#include <string>

namespace splinit::propertyd {

inline constexpr char kMountPrefix[] = "dev.mnt.";
inline constexpr char kUsbController[] = "sys.usb.controller";

// For each mount of a disk, dev.mnt.dev.POINT is the device that is mounted, dev.mnt.blk.POINT the
// partition below any device mapping, and dev.mnt.rootdisk.POINT the whole disk.
std::map<std::string, std::string> MountProperties(const std::string& root);

std::optional<std::string> FirstUsbController(const std::string& root);

}  // namespace splinit::propertyd
