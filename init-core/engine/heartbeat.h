// Keeps PID 1 from taking a busy engine for a hung one. With the largest scripts on a slow board, a
// load, a snapshot or a status takes longer than PID 1 waits for the answer to a ping. So the
// engine answers unasked for as long as it uses the processor, up to an allowance that ends a
// runaway loop.
#pragma once

#include <string>

#include "lib/os/clock.h"

namespace splinit::engine {

inline constexpr os::Nanos kHeartbeatPeriod = 100 * os::kMillisecond;  // Of processor time.

// For work whose size is not known beforehand: reading scripts, or the saved state.
inline constexpr os::Nanos kLongestLoad = 600 * os::kSecond;

// Sends `packet` to the socket `link` at each beat. Once for a process.
void StartHeartbeat(int link, const std::string& packet);
// Replaces what is left of the allowance.
void AllowHeartbeats(os::Nanos processor_time);

}  // namespace splinit::engine
