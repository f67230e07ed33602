// Makes a process from a plan.
//
// The process is a child of PID 1 and, until it executes its program, runs in this daemon's memory
// while the launching thread sleeps. Either may be killed meanwhile without harm to the other, so
// the new process allocates nothing and takes no lock, and reports only through its record in the
// step table.
#pragma once

#include "subcontextd/dispatch/launch_order.h"
#include "subcontextd/dispatch/step_table.h"
#include "subcontextd/launch/plan.h"

namespace splinit::subcontextd {

// Returns when the process has executed its program, has given up, or is held by `sigstop`. The
// record tells which. An error means that no process was made.
absl::Status Spawn(const Plan& plan, Record& record, LaunchTicket turn);

// Waits likewise for a process that a predecessor made.
void AwaitSpawned(const Record& record);

}  // namespace splinit::subcontextd
