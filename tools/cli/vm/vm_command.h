#pragma once

#include "tools/cli/command.h"

namespace splinit::cli {

Command VmCommand();

}  // namespace splinit::cli
