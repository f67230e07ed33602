// When a daemon that has died is started again.
#pragma once

#include <algorithm>
#include <csignal>
#include <optional>

#include "lib/os/clock.h"

namespace splinit::pid1 {

inline constexpr os::Nanos kNever = INT64_MAX;

class RestartPolicy {
 public:
  static constexpr int kImmediateRestarts = 4;
  static constexpr int kMaxFailures = 10;
  static constexpr os::Nanos kSettled = os::kSecond;
  static constexpr os::Nanos kFirstDelay = 100 * os::kMillisecond;
  static constexpr os::Nanos kLongestDelay = kFirstDelay << (kMaxFailures - kImmediateRestarts - 2);

  // Both count in a row. The second leaves out the runs that got as far as being ready.
  int failures() const { return failures_; }
  int failed_starts() const { return failed_starts_; }

  // The wait before the next start, or nothing when it never comes up. A daemon fails by dying
  // before it is ready, or by itself soon after; being killed once it works is no fault of its own.
  std::optional<os::Nanos> OnDeath(bool was_ready, int signal, os::Nanos lifetime) {
    const bool failed =
        !was_ready || (signal != SIGKILL && signal != SIGTERM && lifetime < kSettled);
    failures_ = failed ? std::min(failures_ + 1, kMaxFailures - 1) : 0;
    failed_starts_ = was_ready ? 0 : failed_starts_ + 1;
    if (failed_starts_ >= kMaxFailures) return std::nullopt;
    if (failures_ <= kImmediateRestarts) return 0;
    return kFirstDelay << (failures_ - kImmediateRestarts - 1);
  }

 private:
  int failures_ = 0;
  int failed_starts_ = 0;
};

}  // namespace splinit::pid1
