// The engine and PID 1 agree on which process outlives the others at a shutdown.
#pragma once

#include <string_view>

namespace splinit::rc {

// Without it, the hardware may reset the machine while the disks are being unmounted.
inline bool FeedsWatchdog(std::string_view program) {
  return program.substr(program.rfind('/') + 1) == "watchdogd";
}

}  // namespace splinit::rc
