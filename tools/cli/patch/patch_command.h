#pragma once

#include "tools/cli/command.h"

namespace splinit::cli {

Command PatchCommand();

}  // namespace splinit::cli
