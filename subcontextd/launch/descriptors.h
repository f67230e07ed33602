// The descriptors that a new process gets: its standard streams, sockets and files.
#pragma once

#include "subcontextd/launch/preparation.h"

namespace splinit::subcontextd {

// Where a service's socket lies. Init's own sockets are refused.
absl::StatusOr<std::string> ServiceSocketPath(const std::string& name);

absl::Status PlanStandardStreams(Preparation& launch, const std::string& output_name);

// One that cannot be made is left out with a warning, as on Android. `domain` labels the sockets.
void PlanSocketsAndFiles(Preparation& launch, const std::string& domain);

}  // namespace splinit::subcontextd
