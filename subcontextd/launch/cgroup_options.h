#pragma once

#include "subcontextd/launch/preparation.h"

namespace splinit::subcontextd {

// The service's own cgroup, and the options `memcg.*`, `writepid` and `task_profiles`.
void PlanCgroups(Preparation& launch);

}  // namespace splinit::subcontextd
