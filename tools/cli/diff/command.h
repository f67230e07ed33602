#pragma once

#include "tools/cli/command.h"
#include "tools/cli/unpack/unpacker.h"

namespace splinit::cli {

Command DiffCommand(const unpack::Unpacker& unpacker);

}  // namespace splinit::cli
