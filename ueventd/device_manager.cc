#include "ueventd/device_manager.h"

#include "lib/os/log.h"
#include "ueventd/scan.h"

namespace splinit::ueventd {

void DeviceManager::Start() {
  if (database_.Get(DeviceDatabase::kColdbootDone) == 0) return Scan(DevTree::kReset);
  ResumeRequests(database_.Get(DeviceDatabase::kModulesPending) != 0);
}

bool DeviceManager::CatchUp() {
  bool modules_were_idle = false;
  while (true) {
    // Asked first, since a module's devices are in the socket only once it has loaded.
    modules_were_idle = modules_.idle();
    if (const auto event = events_.peek()) {
      Handle(*event);
      events_.discard();
      continue;
    }
    // The kernel queues nothing more after an overflow until the socket has been emptied.
    const uint32_t lost = events_.drops() - database_.Get(DeviceDatabase::kDropsCovered);
    if (lost == 0) break;
    os::LogWarning(lost, " uevents did not fit in the socket, so all devices are scanned again; ",
                   "uevent_socket_rcvbuf_size in ueventd.rc makes more room");
    Scan(DevTree::kKeep);
  }
  if (modules_were_idle) database_.Set(DeviceDatabase::kColdbootDone, 1);
  return database_.Get(DeviceDatabase::kColdbootDone) != 0;
}

void DeviceManager::Handle(const devices::Uevent& event) {
  os::LogDebug(event.action, " ", event.path);
  tree_.Handle(event);
  if (event.action != "add" && event.action != "change") return;
  if (event.action == "add" && event.subsystem == "firmware" && !event.firmware.empty()) {
    firmware_.Serve(event);
  }
  if (!event.modalias.empty() && LoadsModules()) modules_.Add({event.modalias});
}

void DeviceManager::Scan(DevTree::Existing existing) {
  const uint32_t drops = events_.drops();
  ScanDevices(setup_, tree_, existing);
  ResumeRequests(true);
  database_.Set(DeviceDatabase::kDropsCovered, drops);
}

void DeviceManager::ResumeRequests(bool with_modules) {
  for (const devices::Uevent& request : ScanFirmwareRequests(setup_.sysfs))
    firmware_.Serve(request);
  if (with_modules && LoadsModules()) modules_.Add(ScanModaliases(setup_.sysfs));
}

}  // namespace splinit::ueventd
