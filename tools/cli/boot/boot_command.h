#pragma once

#include "tools/cli/command.h"

namespace splinit::cli {

Command BootCommand();

}  // namespace splinit::cli
