#pragma once

#include <sys/eventfd.h>

#include <functional>
#include <system_error>
#include <thread>

#include "lib/os/unique_fd.h"

namespace splinit::propertyd {

// Runs one blocking task at a time on a thread that lasts as long as the task.
class BackgroundTask {
 public:
  BackgroundTask() = default;
  BackgroundTask(const BackgroundTask&) = delete;
  ~BackgroundTask() {
    if (thread_.joinable()) thread_.join();
  }

  bool busy() const { return then_ != nullptr; }
  // Readable when Collect has something to do.
  int fd() const { return finished_.get(); }

  void Start(std::function<void()> task, std::function<void()> then) {
    then_ = std::move(then);
    const auto run = [this, task = std::move(task)] {
      task();
      eventfd_write(fd(), 1);
    };
    try {
      thread_ = std::thread(run);
    } catch (const std::system_error&) {
      // No pid is free, so the others wait for the disk this once.
      run();
    }
  }

  // If the task has ended, calls its `then`.
  void Collect() {
    eventfd_t count = 0;
    if (eventfd_read(fd(), &count) != 0) return;
    if (thread_.joinable()) thread_.join();
    std::exchange(then_, nullptr)();
  }

 private:
  os::UniqueFd finished_{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::function<void()> then_;
  std::thread thread_;
};

}  // namespace splinit::propertyd
