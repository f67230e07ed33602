// Does what apexd would: shows each partition's APEXes at /apex/NAME.
#pragma once

#include "tools/cli/system/system.h"

namespace splinit::cli {

// Fills the system's `apexes` and `left_out_apexes`. One that cannot be read costs a warning.
void ActivateApexes(const unpack::Unpacker& unpacker, System& system);

}  // namespace splinit::cli
