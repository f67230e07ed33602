// Does what apexd would: shows each partition's APEXes at /apex/NAME.
#pragma once

#include "tools/cli/system/system.h"

namespace splinit::cli {

// Fills the system's `apexes` and `left_out_apexes`. One that cannot be read costs a warning.
void ActivateApexes(const unpack::Unpacker& unpacker, System& system);

// Where a link of /system leads to a linker or C library of the runtime APEX that is not there,
// puts the bootstrap copy of that file in its place. Returns how many links it replaced.
size_t SubstituteBootstrapRuntime(Layout& layout);

}  // namespace splinit::cli
