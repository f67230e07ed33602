// Looking at, and signalling, processes that are not the caller's children.
#pragma once

#include <sys/types.h>
#include <sys/wait.h>
#include <csignal>

#include <span>
#include "lib/os/clock.h"
#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::os {

struct ProcessInfo {
  bool dead;  // Not reaped yet.
  bool has_executed;
  pid_t group;
  Nanos born_at;  // Rounded down to the kernel's tick.
};

// From /proc. absl::IsNotFound if there is no such process.
absl::StatusOr<ProcessInfo> InspectProcess(pid_t pid);

// Stays with the process that had the number when the handle was made. Before Linux 5.3 it is only
// the number.
class ProcessHandle {
 public:
  explicit ProcessHandle(pid_t pid);

  pid_t pid() const { return pid_; }
  bool found() const { return found_; }
  // The inode of its pidfd, or 0. Since Linux 6.9 no later process has the same.
  uint64_t Serial() const;
  // Both return 0 or an errno.
  int Signal(int signal) const;
  int SignalGroup(int signal) const;

 private:
  pid_t pid_;
  UniqueFd fd_;
  bool found_;
};

// For a child before it execs. Safe after vfork.
inline void UnblockAllSignals() {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
}

// What a shell makes of waitpid's status: the exit code, or 128 plus the signal.
inline int ShellStatus(int status) {
  return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

// Closes every descriptor from `first` on, except the sorted `kept`. Safe after vfork.
void CloseAllBut(std::span<const int> kept, unsigned first);

}  // namespace splinit::os
