// Follows the uevent socket, so that no event is missed whenever ueventd dies.
//
// An event is read without taking it, handled, and only then taken from the socket, which PID 1
// holds. What is handed to another thread can be found again: firmware requests in sysfs, modules
// by a flag in the database. Lost events show as a difference between the socket's count of drops
// and the database's, and are made up for by a scan.
#pragma once

#include <functional>
#include <optional>

#include "ueventd/dev_tree.h"
#include "ueventd/firmware.h"
#include "ueventd/module_queue.h"

namespace splinit::ueventd {

// The uevent socket, as lib/devices/uevent.h offers it.
struct EventSource {
  std::function<std::optional<devices::Uevent>()> peek;
  std::function<void()> discard;
  std::function<uint32_t()> drops;
};

class DeviceManager {
 public:
  DeviceManager(const Setup& setup, DevTree& tree, DeviceDatabase& database, ModuleQueue& modules,
                EventSource events)
      : setup_(setup),
        tree_(tree),
        database_(database),
        modules_(modules),
        events_(std::move(events)),
        firmware_(setup) {}

  // The coldboot, or else what an earlier ueventd left undone.
  void Start();

  // Handles events until the socket is empty. True once the coldboot is over, which includes its
  // modules and the devices that they brought.
  bool CatchUp();

 private:
  void Handle(const devices::Uevent& event);
  bool LoadsModules() const { return setup_.rules.modalias_handling && modules_.has_modules(); }
  void Scan(DevTree::Existing existing);
  void ResumeRequests(bool with_modules);

  const Setup& setup_;
  DevTree& tree_;
  DeviceDatabase& database_;
  ModuleQueue& modules_;
  const EventSource events_;
  FirmwareServer firmware_;
};

}  // namespace splinit::ueventd
