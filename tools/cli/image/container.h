#pragma once

#include <string>

#include "tools/cli/system/system.h"

namespace splinit::cli {

// Writes an OCI bundle into `out`: rootfs/ and a config.json that grants no privilege.
absl::Status WriteContainerBundle(const System& system, const std::string& out);

}  // namespace splinit::cli
