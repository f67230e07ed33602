#pragma once

#include <set>
#include <string>

#include "lib/devices/names.h"
#include "lib/os/clock.h"

namespace splinit::first_stage {

// Makes the nodes and links of block devices until ueventd can: those that the kernel has, and
// then those that it announces.
class BlockNodes {
 public:
  BlockNodes(devices::BootDevices boot_devices, os::Nanos patience);

  // Waits for `path` to appear. The error lists what is there instead.
  absl::Status Await(const std::string& path);
  // Removes the other nodes and their links, except `spared`. An SELinux policy lets init label
  // only the disks that it needs this early, and does not let ueventd replace the rest.
  void RemoveUnawaited(const std::string& spared);

 private:
  void Scan();
  void Add(const devices::Uevent& event);
  absl::Status Missing(const std::string& path) const;

  devices::Sysfs sysfs_;
  devices::BootDevices boot_devices_;
  os::UniqueFd uevents_;
  os::Nanos patience_;
  std::set<std::string> found_;  // For the error.
  std::set<std::string> links_;
  std::set<std::string> nodes_;
  std::set<std::string> awaited_;
};

}  // namespace splinit::first_stage
