#pragma once

#include <string>
#include <vector>

#include "lib/os/clock.h"

namespace splinit::first_stage {

// On a kernel of our own: loads modules, mounts the first partitions, and runs the next stage. A
// failure is logged, and leads to the fatal target.
[[noreturn]] void BootOnOwnKernel(const std::vector<std::string>& arguments, os::Nanos started_at);

// The same for what Android's first stage leaves undone.
[[noreturn]] void BootAfterAndroidsFirstStage();

}  // namespace splinit::first_stage
