// The owners, modes, capabilities and labels that an Android system's input gives its files.
#pragma once

#include "tools/cli/system/system.h"

namespace splinit::cli {

// By the device's path, so a file that is rewritten keeps its row. A file of which the input says
// nothing has none, and a row's label may be empty. Warns of what cannot be read or kept.
unpack::AttributeTable InputAttributes(const System& system);

}  // namespace splinit::cli
