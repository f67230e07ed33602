#pragma once

#include <string>

#include "lib/os/status.h"

namespace splinit::cli {

// The real path that `folder` will have once it is made.
absl::StatusOr<std::string> FuturePath(const std::string& folder);

}  // namespace splinit::cli
