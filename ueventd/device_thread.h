// The thread that manages the kernel's devices. It is not the one that speaks with PID 1 and the
// engine, so that a long coldboot is not taken for a hang.
#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <vector>

#include "lib/devices/rules.h"
#include "ueventd/dev_tree.h"

namespace splinit::ueventd {

struct DeviceThreadInputs {
  int uevent_socket = -1;
  int state = -1;
  std::function<void()> on_coldboot_done;
  std::atomic<bool>* has_progressed = nullptr;  // Set after each event.
  NodeCalls node_calls;
  std::vector<std::string> boot_arguments;
};

// Reads the system's ueventd.rc files, and logs what is wrong with them.
devices::Rules ReadRules(const os::Conventions& conventions);

// Returns only if it cannot go on, or leaves the devices to udev.
absl::Status ManageDevices(const DeviceThreadInputs& inputs);

}  // namespace splinit::ueventd
