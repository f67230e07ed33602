// The names by which Linux programs, an fstab and root= know a disk.
#pragma once

#include "lib/devices/names.h"

namespace splinit::devices {

struct DiskContent {
  std::string type;  // Of the file system.
  std::string uuid;
  std::string label;
  std::string partition_uuid;
  std::string partition_label;
};

// Reads the device, whose node is at `path`. Empty for one that has no medium or would not answer.
DiskContent ProbeDisk(const Uevent& event, const std::string& path, const Sysfs& sysfs);

// /dev/block/MAJOR:MINOR, /dev/mapper/NAME and /dev/disk/by-*, as udev names them.
std::vector<Link> DiskLinks(const Uevent& event, const std::string& node, const Sysfs& sysfs,
                            const DiskContent& content);

// The link for "UUID=", "LABEL=", "PARTUUID=" or "PARTLABEL=". Anything else stays as it is.
std::string PathOfDisk(const std::string& name);

}  // namespace splinit::devices
