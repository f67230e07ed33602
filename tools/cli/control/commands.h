// The commands that talk to a running system.
#pragma once

#include <string>

#include "tools/cli/command.h"

namespace splinit::cli {

Command StatusCommand();
Command HealthCommand();
Command LogCommand();
Command StartCommand();
Command StopCommand();
Command SignalCommand();
Command RestartCommand();
Command ReloadCommand();
Command GetpropCommand();
Command SetpropCommand();
Command WaitCommand();
Command LoglevelCommand();
Command MonitorCommand();
Command BridgeCommand();

}  // namespace splinit::cli
