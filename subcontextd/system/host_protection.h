// Which paths and namespaces are ours to change.
//
// Real rc files write to everything that a kernel offers. In a container the kernel is the host's,
// so such a step is skipped without being tried. The file system's type decides, so a link leads no
// further than a plain path.
#pragma once

#include <string>

#include "subcontextd/system/system_state.h"

namespace splinit::subcontextd {

enum class PathUse {
  kContent,  // Opening it.
  kEntry,    // Making, removing or mounting on it, or changing its owner or mode.
};

// Skipped(reason) for a path that is the host's, or is below a kernel file system that is absent.
absl::Status CheckPathAccess(const std::string& path, PathUse use, SystemState& system);

// False where a container shares that namespace with the host.
bool OwnsNetwork(const os::Place& place);
bool OwnsHostname(const os::Place& place);

// In a container, turns the kernel's refusal into Skipped.
absl::Status SkipIfWithheld(const absl::Status& status, const os::Place& place);

}  // namespace splinit::subcontextd
