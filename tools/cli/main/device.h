// The commands of `splinit` that a device has too.
#pragma once

#include <vector>

#include "tools/cli/command.h"

namespace splinit::cli {

// Runs `splinit` with these commands ahead of the device's.
int RunWithCommands(std::vector<Command> commands, int argc, char** argv);

// `splinit` on a device, where the host's commands only say where they are.
int DeviceMain(int argc, char** argv);

}  // namespace splinit::cli
