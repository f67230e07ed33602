// The commands that explain a boot.
#pragma once

#include "tools/cli/command.h"

namespace splinit::cli {

inline Option TraceOption(std::string* path) {
  return {"TRACE", "", "A file saved by `--trace` (default: ask the running system)", path};
}

Command WhyCommand();
Command BlameCommand();
Command PlotCommand();

}  // namespace splinit::cli
