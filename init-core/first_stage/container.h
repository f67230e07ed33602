#pragma once

#include "lib/os/status.h"

namespace splinit::first_stage {

// In a container or the sandbox: keeps the mounts that it is given, and adds only what init cannot
// do without.
absl::Status PrepareContainer();

}  // namespace splinit::first_stage
