// The tool's one place to sleep. Whatever waits (for an answer, a boot, a process) turns this loop,
// so that output keeps flowing and signals and deadlines are seen in the meantime.
#pragma once

#include <csignal>
#include <functional>
#include <map>

#include "lib/os/clock.h"
#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::cli {

class EventLoop {
 public:
  // Blocks SIGINT, SIGTERM, SIGHUP, SIGWINCH and SIGPIPE for the life of the process.
  EventLoop();

  // For a child, before it execs.
  static void UnblockSignals();

  // `callback` runs whenever `fd` is readable or hung up. It must not wait itself.
  void Watch(int fd, std::function<void()> callback);
  void Unwatch(int fd);
  void OnResize(std::function<void()> callback) { on_resize_ = std::move(callback); }

  // Sleeps until something happens, `also_fd` is readable or the time is `wake_at`, and runs the
  // callbacks. Gives Cancelled once for each SIGINT, SIGTERM or SIGHUP, and DeadlineExceeded from
  // the deadline on.
  absl::Status Turn(int also_fd = -1, os::Nanos wake_at = 0);

  // 0 for none.
  void SetDeadline(os::Nanos deadline) { deadline_ = deadline; }
  os::Nanos deadline() const { return deadline_; }
  // The latest signal that asked the tool to stop, or 0.
  int stop_signal() const { return stop_signal_; }

 private:
  absl::Status TakeSignal();

  os::UniqueFd signals_;
  std::map<int, std::function<void()>> callbacks_;
  std::function<void()> on_resize_;
  os::Nanos deadline_ = 0;
  int stop_signal_ = 0;
};

}  // namespace splinit::cli
