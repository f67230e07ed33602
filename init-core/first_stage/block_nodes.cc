#include "init-core/first_stage/block_nodes.h"

#include <poll.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "absl/strings/str_join.h"
#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::first_stage {

BlockNodes::BlockNodes(devices::BootDevices boot_devices, os::Nanos patience)
    : boot_devices_(std::move(boot_devices)), patience_(patience) {
  auto socket = devices::OpenUeventSocket();
  if (socket.ok()) {
    uevents_ = *std::move(socket);
  } else {
    os::LogWarning("disks that come late will be missed: ", socket.status().message());
  }
  Scan();
}

void BlockNodes::Scan() {
  const std::vector<devices::Uevent> events = sysfs_.BlockDevices();
  for (const devices::Uevent& event : events) boot_devices_.Learn(event, sysfs_);
  for (const devices::Uevent& event : events) Add(event);
}

void BlockNodes::Add(const devices::Uevent& event) {
  const auto node = devices::NodePath(event, sysfs_);
  if (!node.ok() || node->empty() || event.path.starts_with("/devices/virtual/block/dm-")) return;
  os::MakeDirectories(os::Dirname(*node)).IgnoreError();
  mknod(node->c_str(), S_IFBLK | 0600, makedev(event.major, event.minor));
  nodes_.insert(*node);
  const std::string name = os::Basename(*node);
  found_.insert(event.partition_name.empty() ? name : Cat(event.partition_name, " (", name, ")"));
  for (const devices::Link& link : devices::BlockLinks(event, *node, sysfs_, boot_devices_)) {
    os::MakeDirectories(os::Dirname(link.path)).IgnoreError();
    if (symlink(link.target.c_str(), link.path.c_str()) == 0) links_.insert(link.path);
  }
}

absl::Status BlockNodes::Await(const std::string& path) {
  awaited_.insert(path);
  const os::Nanos deadline = os::Now() + patience_;
  for (bool announced = false; !os::Exists(path); announced = true) {
    const os::Nanos left = deadline - os::Now();
    if (left <= 0) {
      // The disks have had their time. Whatever else is missing is not waited for again.
      patience_ = 0;
      Scan();
      return os::Exists(path) ? absl::OkStatus() : Missing(path);
    }
    if (!announced) os::LogInfo("waiting for ", path);
    pollfd wait{.fd = uevents_.get(), .events = POLLIN};
    poll(&wait, 1, static_cast<int>(left / os::kMillisecond) + 1);
    while (const auto event = devices::ReceiveUevent(uevents_.get())) {
      if (!event->is_block() || event->action != "add") continue;
      if (boot_devices_.Learn(*event, sysfs_)) Scan();
      Add(*event);
    }
  }
  return absl::OkStatus();
}

void BlockNodes::RemoveUnawaited(const std::string& spared) {
  awaited_.insert(spared);
  std::set<dev_t> kept;
  struct stat info {};
  for (const std::string& path : awaited_) {
    if (stat(path.c_str(), &info) == 0) kept.insert(info.st_rdev);
  }
  for (const auto* paths : {&links_, &nodes_}) {
    for (const std::string& path : *paths) {
      if (stat(path.c_str(), &info) == 0 && !kept.contains(info.st_rdev)) unlink(path.c_str());
    }
  }
}

absl::Status BlockNodes::Missing(const std::string& path) const {
  std::string cure;
  const std::string tail = "/by-name/" + os::Basename(path);
  for (const std::string& link : links_) {
    if (!link.ends_with(tail) || link == "/dev/block" + tail) continue;
    // "/dev/block/BUS/DEVICE/by-name/NAME"
    const size_t device = link.find('/', std::string_view("/dev/block/").size()) + 1;
    cure = path == "/dev/block" + tail
               ? Cat("; it is not on a boot device: pass androidboot.boot_devices=",
                     link.substr(device, link.size() - tail.size() - device))
               : "; it is at " + link;
  }
  if (found_.empty()) cure = "; is the disk's driver in modules.load?";
  return absl::NotFoundError(Cat("missing partition: wanted ", path, "; found ",
                                 found_.empty() ? "no disk" : absl::StrJoin(found_, ", "), cure));
}

}  // namespace splinit::first_stage
