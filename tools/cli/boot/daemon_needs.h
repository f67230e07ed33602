// What a firmware's real daemons expect of a device and the sandbox lacks. logd exits without
// these.
#pragma once

#include "tools/cli/system/system.h"

namespace splinit::cli {

// Adds plain files in the place of cgroups, and gives logd the capabilities of its file.
void MeetDaemonNeeds(System& system);

}  // namespace splinit::cli
