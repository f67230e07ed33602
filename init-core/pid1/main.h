// The stages after the first: `init selinux_setup` and `init second_stage`, and those of an
// upgrade.
#pragma once

#include <string_view>

#include "init-core/pid1/daemon_entry.h"

namespace splinit::pid1 {

// Whether this first argument names one of them.
bool IsStage(std::string_view argument);

// `argv[1]` is the stage. Returns only in a process that is not PID 1.
int Main(int argc, char** argv, DaemonEntry entry);

}  // namespace splinit::pid1
