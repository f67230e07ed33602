// Threads for work that may block for ever. A job never waits for another: when no thread is idle
// a new one is made. A few idle threads are kept, asleep without a timeout.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>

#include "lib/os/status.h"

namespace splinit::subcontextd {

// Runs `job` on a detached thread of its own, with signals blocked.
absl::Status StartThread(std::function<void()> job);

class Workers {
 public:
  // Waits for the jobs under way.
  ~Workers();

  // Fails only when a thread is needed and cannot be made.
  absl::Status Post(std::function<void()> job);

 private:
  void Work();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  size_t threads_ = 0;
  size_t idle_ = 0;
  bool ending_ = false;
};

}  // namespace splinit::subcontextd
