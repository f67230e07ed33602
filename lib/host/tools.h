// The programs of the machine on which the host tool runs.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::host {

// Looks on PATH and in the sbin folders. The error names the Debian package.
absl::StatusOr<std::string> FindTool(const std::string& name);
// Gives its output.
absl::StatusOr<std::string> RunTool(std::vector<std::string> argv);

}  // namespace splinit::host
