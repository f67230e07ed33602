#pragma once

#include "subcontextd/system/system_state.h"

namespace splinit::subcontextd {

absl::Status FindMainProcess(const model::FindMain& request, SystemState& system,
                             model::Outcome& outcome);

// Signals a service's process group and cgroup, each process once, and tidies up after an exit.
absl::Status SignalService(const model::Signal& request, SystemState& system);

}  // namespace splinit::subcontextd
