#pragma once

#include <string>

#include "tools/cli/image/architecture.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

// Writes an OCI image of one layer as the tar file `out`, named after that file. Owners and modes
// go straight from the layout into the layer, so no root is needed.
absl::Status WriteOciArchive(const System& system, const Architecture& architecture,
                             const std::string& out);

}  // namespace splinit::cli
