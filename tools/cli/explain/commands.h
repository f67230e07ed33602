// The commands that explain a boot.
#pragma once

#include "tools/cli/command.h"

namespace splinit::cli {

Command WhyCommand();
Command BlameCommand();
Command PlotCommand();

}  // namespace splinit::cli
