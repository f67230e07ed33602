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

  // If no thread can be made, the job waits for one.
  void Post(std::function<void()> job);
  // False while a job still lacks one.
  bool StartMissingThreads();

 private:
  void Work();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  size_t threads_ = 0;
  size_t idle_ = 0;
  bool lacks_threads_ = false;
  bool ending_ = false;
};

}  // namespace splinit::subcontextd
