#pragma once

#include "tools/cli/command.h"

namespace splinit::cli {

Command CheckCommand();

}  // namespace splinit::cli
