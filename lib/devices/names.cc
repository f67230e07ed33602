#include "lib/devices/names.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "lib/os/files.h"

namespace splinit::devices {
namespace {

constexpr char kByName[] = "/dev/block/by-name/";

// Below /dev/block: a disk's controller, as "<type>/<name>".
struct Controller {
  std::string type;
  std::string name;
};

bool IsPlainName(std::string_view name) {
  return StaysInside(name) && name.find_first_not_of("./") != std::string_view::npos;
}

std::string NearestParent(std::string path, std::initializer_list<std::string_view> subsystems,
                          const Sysfs& sysfs) {
  while ((path = os::Dirname(path)).starts_with("/devices/")) {
    const std::string subsystem = sysfs.LinkName(path, "subsystem");
    if (std::find(subsystems.begin(), subsystems.end(), subsystem) == subsystems.end()) continue;
    absl::string_view name = path;
    if (!absl::ConsumePrefix(&name, "/devices/platform/")) absl::ConsumePrefix(&name, "/devices/");
    return std::string(name);
  }
  return "";
}

std::optional<Controller> ControllerOf(const std::string& path, const Sysfs& sysfs,
                                       const BootDevices& boot) {
  if (path.starts_with("/devices/virtual/")) return std::nullopt;
  if (!boot.partition_uuid.empty()) {
    // One controller can carry several disks, and a UUID must single one out.
    for (const char* type : {"mmc", "nvme", "scsi", "virtio"}) {
      if (std::string name = NearestParent(path, {type}, sysfs); !name.empty()) {
        return Controller{type, name};
      }
    }
    return std::nullopt;
  }
  if (std::string name = NearestParent(path, {"platform", "amba"}, sysfs); !name.empty()) {
    return Controller{"platform", name};
  }
  const std::vector<std::string> parts = absl::StrSplit(path, '/', absl::SkipEmpty());
  if (parts.size() < 3 || parts[0] != "devices") return std::nullopt;
  if (parts.size() > 3 && parts[1].starts_with("pci")) {
    return Controller{"pci", Cat(parts[1], "/", parts[2])};
  }
  if (parts[1].starts_with("vbd-")) return Controller{"vbd", parts[1].substr(4)};
  return std::nullopt;
}

// A partition's name is whatever its disk says.
std::string SafePartitionName(std::string name) {
  std::replace_if(
      name.begin(), name.end(),
      [](unsigned char c) { return !absl::ascii_isalnum(c) && c != '-' && c != '.'; }, '_');
  return name;
}

std::string DefaultNodeName(const Uevent& event) {
  if (event.subsystem == "usb") {
    if (!event.device_name.empty()) return event.device_name;
    constexpr int kDevicesPerBus = 128;
    return Cat("bus/usb/", absl::Dec(event.minor / kDevicesPerBus + 1, absl::kZeroPad3), "/",
               absl::Dec(event.minor % kDevicesPerBus + 1, absl::kZeroPad3));
  }
  if (event.subsystem == "misc" &&
      (event.device_name.starts_with("dm-user/") || event.device_name == "vfio/vfio")) {
    return event.device_name;
  }
  return os::Basename(event.path);
}

}  // namespace

absl::StatusOr<std::string> NodePath(const Uevent& event, const Sysfs& sysfs,
                                     const Placement* placement) {
  if (!event.has_node()) return "";
  std::string directory = "/dev";
  std::string name = os::Basename(event.path);
  if (event.is_block()) {
    directory = "/dev/block";
  } else if (placement != nullptr) {
    directory = std::string(absl::StripSuffix(placement->directory, "/"));
    if (placement->source == Placement::kDevname) name = event.device_name;
    if (placement->source == Placement::kSysName) {
      name = std::string(absl::StripAsciiWhitespace(sysfs.Attribute(event.path, "name")));
    }
  } else if (event.subsystem.starts_with("usb") && event.subsystem != "usb") {
    return "";
  } else {
    name = DefaultNodeName(event);
  }
  if (!IsPlainName(name)) {
    return Invalid(event.path, " gets no node: '", name, "' is not a name inside ", directory);
  }
  return Cat(directory, "/", name);
}

absl::StatusOr<std::string> KernelNodePath(const Uevent& event) {
  if (!event.has_node() || event.device_name.empty()) return "";
  if (IsPlainName(event.device_name)) return "/dev/" + event.device_name;
  return Invalid(event.path, " gets no node: '", event.device_name, "' is not a name inside /dev");
}

BootDevices BootDevices::Parse(std::string_view devices, std::string_view partition_uuid,
                               std::string_view partition_map) {
  BootDevices boot{.partition_uuid = std::string(partition_uuid)};
  if (partition_uuid.empty()) {
    for (const absl::string_view name : absl::StrSplit(Absl(devices), ' ', absl::SkipEmpty())) {
      // A comma separates devices on the command line, and may be part of a name in bootconfig.
      boot.devices.emplace(absl::StripSuffix(name, ","));
      for (const absl::string_view part : absl::StrSplit(name, ',')) boot.devices.emplace(part);
    }
  }
  for (const absl::string_view entry : absl::StrSplit(Absl(partition_map), ';')) {
    const std::vector<std::string> pair = absl::StrSplit(entry, ',');
    if (pair.size() == 2) boot.partition_names.emplace(pair[0], pair[1]);
  }
  return boot;
}

bool BootDevices::Learn(const Uevent& event, const Sysfs& sysfs) {
  if (partition_uuid.empty() || !devices.empty() ||
      !absl::EqualsIgnoreCase(event.partition_uuid, partition_uuid)) {
    return false;
  }
  const auto controller = ControllerOf(event.path, sysfs, *this);
  if (controller) devices = {controller->name};
  return controller.has_value();
}

std::vector<Link> BlockLinks(const Uevent& event, const std::string& node, const Sysfs& sysfs,
                             const BootDevices& boot) {
  std::vector<Link> links;
  const auto add = [&](const std::string& directory, const std::string& name) {
    if (IsPlainName(name)) links.push_back({directory + name, node});
  };
  if (event.path.starts_with("/devices/virtual/block/dm-")) {
    add("/dev/block/mapper/", sysfs.Attribute(event.path, "dm/name"));
    add("/dev/block/mapper/by-uuid/", sysfs.Attribute(event.path, "dm/uuid"));
    return links;
  }
  const auto controller = ControllerOf(event.path, sysfs, boot);
  if (!controller || !StaysInside(controller->name)) return links;
  const std::string directory = Cat("/dev/block/", controller->type, "/", controller->name, "/");
  const bool is_boot_device = boot.devices.contains(controller->name);
  if (!event.partition_name.empty()) {
    const std::string name = SafePartitionName(event.partition_name);
    add(directory + "by-name/", name);
    if (is_boot_device) add(kByName, name);
  } else if (is_boot_device) {
    add(kByName, event.device_name);
    const auto mapped = boot.partition_names.find(event.device_name);
    if (mapped != boot.partition_names.end()) add(kByName, mapped->second);
  }
  const std::string name = os::Basename(event.path);
  if (const std::string zoned = sysfs.Attribute(event.path, "queue/zoned");
      !zoned.empty() && zoned != "none") {
    add(kByName, "zoned_device");
    links.push_back({"/dev/sys/block/by-name/zoned_device", "/sys/class/block/" + name});
  }
  add(directory, name);
  return links;
}

}  // namespace splinit::devices
