// The command of `/init -- COMMAND...` in a container. It runs once the boot is done, with the
// container's own streams, terminal and environment, and the system ends with it.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

namespace splinit::pid1 {

// Empty if init's arguments give none.
std::vector<std::string> CommandIn(const std::vector<std::string>& boot_arguments);

// Its pid, or -1. As in a shell, it exits with 127 if it is not found, and 126 if it cannot run.
pid_t StartCommand(const std::vector<std::string>& command);

}  // namespace splinit::pid1
