#pragma once

#include "tools/cli/command.h"

namespace splinit::cli {

Command ImageCommand();

}  // namespace splinit::cli
