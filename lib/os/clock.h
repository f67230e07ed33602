#pragma once

#include <cstdint>
#include <ctime>

namespace splinit::os {

// Every time in the protocol is a count of nanoseconds on CLOCK_BOOTTIME.
using Nanos = int64_t;

inline constexpr Nanos kMillisecond = 1'000'000;
inline constexpr Nanos kSecond = 1000 * kMillisecond;

inline Nanos Now(clockid_t clock = CLOCK_BOOTTIME) {
  timespec now{};
  clock_gettime(clock, &now);
  return now.tv_sec * kSecond + now.tv_nsec;
}

}  // namespace splinit::os
