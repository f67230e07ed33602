// Where a device appears in /dev: one node, and for a block device any number of links.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "lib/devices/sysfs.h"

namespace splinit::devices {

// A `subsystem` or `driver` section of ueventd.rc.
struct Placement {
  enum Source { kDevpath, kDevname, kSysName };
  Source source = kDevname;
  std::string directory = "/dev";
};

// The node's path, by `placement` or else by Android's defaults. Empty if the device gets no node,
// and an error if its name would lead out of /dev.
absl::StatusOr<std::string> NodePath(const Uevent& event, const Sysfs& sysfs,
                                     const Placement* placement = nullptr);

// The node's path in the kernel's own /dev. Empty and errors as above.
absl::StatusOr<std::string> KernelNodePath(const Uevent& event);

// Which disks get the short links in /dev/block/by-name.
struct BootDevices {
  // From the values of androidboot.boot_devices (or .boot_device), .boot_part_uuid and
  // .partition_map.
  static BootDevices Parse(std::string_view devices, std::string_view partition_uuid,
                           std::string_view partition_map);

  // With a partition UUID, the boot device is the one that holds that partition. Show it each
  // block device before asking for links; true if this was the one.
  bool Learn(const Uevent& event, const Sysfs& sysfs);

  std::set<std::string> devices;
  std::string partition_uuid;
  std::map<std::string, std::string> partition_names;  // By device name, for unpartitioned disks.
};

struct Link {
  std::string path;
  std::string target;
  bool operator==(const Link&) const = default;
};

// For a block device whose node is `node`: by-name, platform, PCI and device-mapper links.
std::vector<Link> BlockLinks(const Uevent& event, const std::string& node, const Sysfs& sysfs,
                             const BootDevices& boot);

}  // namespace splinit::devices
