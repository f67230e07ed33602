// Keeps launches on several threads in order, so that pids follow the rc files.
//
// A launch waits for its turn just before it clones: only the clones are in sequence, and the rest
// overlaps. Its turn has come once the kernel has written the previous launch's pid. That wakes
// nobody, so the new process also passes the turn on, as its first act. There is no lock, because
// that process may be killed at any instant. A launch that hangs before its clone is overtaken.
#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <climits>
#include <cstdint>

#include "lib/os/clock.h"

namespace splinit::subcontextd {

// How long a launch may hold up those after it.
inline constexpr os::Nanos kOvertakeTimeout = 100 * os::kMillisecond;

class LaunchTicket {
 public:
  // `next` is the ticket whose turn it is. `previous_pid` may be null.
  LaunchTicket(std::atomic<uint32_t>& next, uint32_t ticket, int32_t* previous_pid = nullptr)
      : next_(next), ticket_(ticket), previous_pid_(previous_pid) {}

  void Await() const {
    // A clone ends much sooner than a busy machine runs the new process.
    constexpr os::Nanos kUsualClone = 50'000;
    const os::Nanos stop_spinning = os::Now() + kUsualClone;
    for (uint32_t next = next_; IsAhead(ticket_, next) && !PreviousHasCloned(); next = next_) {
      if (os::Now() < stop_spinning) continue;
      const timespec timeout{.tv_nsec = kOvertakeTimeout};
      if (syscall(SYS_futex, &next_, FUTEX_WAIT_PRIVATE, next, &timeout) != 0 &&
          errno == ETIMEDOUT) {
        LaunchTicket(next_, next).Pass();
      }
    }
  }

  // May be called more than once.
  void Pass() const {
    for (uint32_t next = next_; !IsAhead(next, ticket_);) {
      if (next_.compare_exchange_weak(next, ticket_ + 1)) {
        syscall(SYS_futex, &next_, FUTEX_WAKE_PRIVATE, INT_MAX);
        return;
      }
    }
  }

 private:
  bool PreviousHasCloned() const {
    return previous_pid_ != nullptr && std::atomic_ref(*previous_pid_).load() != 0;
  }
  static bool IsAhead(uint32_t left, uint32_t right) {
    return static_cast<int32_t>(left - right) > 0;
  }

  std::atomic<uint32_t>& next_;
  uint32_t ticket_;
  int32_t* previous_pid_;
};

}  // namespace splinit::subcontextd
