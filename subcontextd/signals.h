#pragma once

#include "subcontextd/facilities.h"

namespace splinit::subcontextd {

// Signals a service's process group and cgroup, each process once, and tidies up after an exit.
absl::Status SignalService(const model::Signal& request, Facilities& facilities);

}  // namespace splinit::subcontextd
