#include "propertyd/sources/devices.h"

#include <algorithm>

#include <cstring>
#include "lib/os/files.h"
#include "lib/props/validate.h"
#include "lib/text/lines.h"

namespace splinit::propertyd {
namespace {

std::optional<std::string> FirstIn(const std::string& folder) {
  const auto names = os::ListDirectory(folder);
  if (!names.ok() || names->empty()) return std::nullopt;
  return names->front();
}

std::string PartitionBelow(const std::string& root, std::string device) {
  while (auto below = FirstIn(Cat(root, "/sys/class/block/", device, "/slaves"))) device = *below;
  return device;
}

std::string DiskOf(const std::string& root, const std::string& device) {
  const std::string path = Cat(root, "/sys/class/block/", device);
  if (!os::Exists(path + "/partition")) return device;
  return os::Basename(os::Dirname(os::ReadLink(path).value_or("")));
}

}  // namespace

std::map<std::string, std::string> MountProperties(const std::string& root, bool in_three_layers) {
  std::map<std::string, std::string> properties;
  const std::string mounts = os::ReadFile(root + "/proc/self/mountinfo").value_or("");
  for (const text::Line& line : text::ContentLines(mounts)) {
    const std::vector<std::string_view> fields = text::Fields(line.text);
    if (fields.size() < 5) continue;
    const std::string_view numbers = fields[2];
    std::string point(fields[4]);
    if (numbers.starts_with("0:") || point.starts_with("/apex/")) continue;
    const auto link = os::ReadLink(Cat(root, "/sys/dev/block/", numbers));
    const std::string device = os::Basename(link.value_or(""));
    if (device.empty() || device.starts_with("loop") ||
        point.find("/emulated") != std::string::npos) {
      continue;
    }
    if (point == "/") point = "/root";
    std::ranges::replace(point, '/', '.');
    if (!props::CheckName("dev" + point).ok()) continue;
    if (!in_three_layers) {
      // Scripts look for its queue in /sys/block. Android knows the partitions of SCSI disks only.
      const std::string disk = DiskOf(root, device);
      if (disk == device || disk.starts_with("sd"))
        properties[Cat(kMountPrefix, "blk", point)] = disk;
      continue;
    }
    const std::string partition = PartitionBelow(root, device);
    properties[Cat(kMountPrefix, "dev", point)] = device;
    properties[Cat(kMountPrefix, "blk", point)] = partition;
    properties[Cat(kMountPrefix, "rootdisk", point)] = DiskOf(root, partition);
  }
  return properties;
}

MountChanges UpdateMountProperties(std::map<std::string, std::string>& published,
                                   const std::map<std::string, std::string>& present) {
  std::map<std::pair<std::string_view, bool>, size_t> counts;
  const auto count_like = [&counts](std::string_view name) -> size_t& {
    const size_t point = name.find('.', std::strlen(kMountPrefix));
    return counts[{name.substr(0, point), name.rfind('.') == point}];
  };
  MountChanges changes;
  for (auto& [name, value] : published) {
    ++count_like(name);
    if (!value.empty() && !present.contains(name)) changes.sets[name] = value = "";
  }
  for (const auto& [name, value] : present) {
    if (!published.contains(name) && ++count_like(name) > kMaxMountPoints) {
      changes.left_out = name;
    } else if (published[name] != value) {
      changes.sets[name] = published[name] = value;
    }
  }
  return changes;
}

std::optional<std::string> FirstUsbController(const std::string& root) {
  return FirstIn(root + "/sys/class/udc");
}

}  // namespace splinit::propertyd
