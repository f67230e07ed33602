// The devices that the kernel already has, read from sysfs as the events that announced them.
//
// Nothing here writes to sysfs or waits for the kernel to repeat an event, and the indexes that
// sysfs keeps spare a walk of the whole tree. To miss no device, open the uevent socket first.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lib/devices/uevent.h"

namespace splinit::devices {

class Sysfs {
 public:
  Sysfs() = default;
  explicit Sysfs(std::string root) : root_(std::move(root)) {}

  const std::string& root() const { return root_; }

  // The "add" events of all block devices.
  std::vector<Uevent> BlockDevices() const;

  // The device paths that the links in `folder` lead to, as for "/dev/char" or "/class/input".
  std::vector<std::string> DevicesIn(const std::string& folder) const;
  // The device path that one such link leads to. Empty if it is no link.
  std::string Follow(const std::string& link) const;

  // The "add" event of the device at `path`, unless it is gone.
  std::optional<Uevent> Describe(const std::string& path) const;

  // Without the final newline. Empty if it is missing.
  std::string Attribute(const std::string& path, const char* name) const;
  // The last part of a link's target, as for "subsystem" or "driver". Empty if it is missing.
  std::string LinkName(const std::string& path, const char* name) const;

 private:
  std::string root_ = "/sys";
};

}  // namespace splinit::devices
