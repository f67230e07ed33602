// The first stage in a container or the sandbox, which uses the mounts that it is given.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::first_stage {

absl::Status PrepareContainer();

// From the words after /init to the arguments of the later stages. A plain NAME=VALUE with a dot in
// its name is a property, and what follows `--` is the command.
std::vector<std::string> ContainerArguments(const std::vector<std::string>& words);

}  // namespace splinit::first_stage
