// Without SELinux, only root and `system` may set properties. A firmware's policy says which are
// each daemon's own, so this turns that policy into lines of `property_grants`.
#pragma once

#include "tools/cli/system/system.h"

namespace splinit::cli {

// Does nothing for a system whose policy is not there as CIL.
void AddPropertyGrants(System& system);

}  // namespace splinit::cli
