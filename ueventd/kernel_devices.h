// ueventd on a kernel of its own: the device thread, and the engine's call that starts it.
#pragma once

#include <atomic>
#include <functional>

#include "lib/ipc/daemon.h"
#include "ueventd/device_thread.h"

namespace splinit::ueventd {

class KernelDevices {
 public:
  // Drops the capabilities that it does not need. `coldboot_done` is an eventfd.
  KernelDevices(int uevent_socket, int state, int coldboot_done,
                std::vector<std::string> boot_arguments);

  void Start();
  // False if an event waits, and the thread has got no further since the last call.
  bool IsAlive();

 private:
  std::atomic<bool> has_progressed_ = false;
  std::atomic<bool> is_coldboot_done_ = false;
  DeviceThreadInputs inputs_;
};

// Calls `start` for the first coldboot that an engine asks for, and answers each once the eventfd
// `done` is signalled. From then on, a `backlog` that stays readable is a sign of a hang.
capnp::Capability::Client MakeColdbootServer(ipc::Daemon& daemon, int done, int backlog,
                                             std::function<void()> start);

void FailUnless(const absl::Status& status);

}  // namespace splinit::ueventd
