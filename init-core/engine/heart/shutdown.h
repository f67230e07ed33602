// The orderly end of the services. Each step ends as soon as the processes that it waits for are
// gone, or else when its time is up. PID 1 does the rest.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

// `command` is a value of sys.powerctl. A shutdown under way is left as it is.
absl::Status BeginShutdown(Machine& machine, const std::string& command, std::string cause);
// An empty `target` leaves the choice to PID 1.
void BeginFatalShutdown(Machine& machine, const std::string& target, std::string cause);
// A signal has been sent, and its receiver's time counts from now.
void RenewShutdownPatience(Machine& machine);
void AdvanceShutdown(Machine& machine);

absl::Status CheckPowerCommand(const std::string& command);

}  // namespace splinit::engine
