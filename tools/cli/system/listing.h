// A git host refuses large files, so dumps split them, compress them or leave them out. Their own
// listings still name them.
#pragma once

#include <cstddef>

#include "tools/cli/system/partitions.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

// Puts together those that a boot reads or runs, and marks the others as left out. Returns how many
// it has put together.
size_t RestoreListedFiles(const Partitions& partitions, const unpack::Unpacker& unpacker,
                          System& system);

}  // namespace splinit::cli
