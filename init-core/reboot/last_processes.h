// Ends the processes that are left at a shutdown.
#pragma once

namespace splinit::rebooting {

// For PID 1: SIGTERM, and then SIGKILL. On a kernel of our own, watchdogd is spared.
void EndAllProcesses(bool own_kernel);

// For when it may hold a disk. Waits for its end, and gives whether it ran.
bool EndWatchdogFeeders();

}  // namespace splinit::rebooting
