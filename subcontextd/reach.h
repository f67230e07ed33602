// Which paths and namespaces are ours to change.
//
// Real rc files write to everything that a kernel offers. In a guest the kernel is the host's, so
// such a step is skipped without being tried. The file system's type decides, so a link leads no
// further than a plain path.
#pragma once

#include <string>

#include "subcontextd/facilities.h"

namespace splinit::subcontextd {

enum class Use {
  kContent,  // Opening it.
  kEntry,    // Making, removing or mounting on it, or changing its owner or mode.
};

// Skipped(reason) for a path that is the host's, or is below a kernel file system that is absent.
absl::Status CheckReach(const std::string& path, Use use, Facilities& facilities);

// False where a guest shares that namespace with the machine.
bool OwnsNetwork(Place place);
bool OwnsHostname(Place place);

// In a guest, turns the kernel's refusal into Skipped.
absl::Status SkipIfWithheld(const absl::Status& status, Place place);

}  // namespace splinit::subcontextd
