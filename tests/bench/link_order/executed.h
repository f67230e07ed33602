// Finds the functions that a boot executes, with a breakpoint on each that fires once.
#pragma once

#include <cstdint>
#include <set>

#include "tests/bench/measuring.h"

namespace splinit::bench {

// Addresses as the linker gave them.
using Addresses = std::set<uint64_t>;

// Runs `command`, and returns those of `functions` that its stages and daemons have entered.
Addresses ExecutedBy(const Words& command, const Addresses& functions);

}  // namespace splinit::bench
