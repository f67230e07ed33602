#pragma once

#include <sys/types.h>

#include <optional>

#include "tools/cli/event_loop.h"

namespace splinit::cli {

// A child process, reaped by the loop. It is killed if it outlives this object.
class Child {
 public:
  Child(EventLoop& loop, pid_t pid);
  Child(const Child&) = delete;
  ~Child();

  void Signal(int number) const;
  pid_t pid() const { return pid_; }
  int pidfd() const { return pidfd_.get(); }
  bool ended() const { return exit_status_.has_value(); }
  // As a shell gives it: 128 + the signal, for one that was killed.
  int exit_status() const { return exit_status_.value_or(-1); }

 private:
  void Reap();

  EventLoop& loop_;
  pid_t pid_;
  os::UniqueFd pidfd_;
  std::optional<int> exit_status_;
};

}  // namespace splinit::cli
