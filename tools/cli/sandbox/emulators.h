// `--emulate`: qemu-user runs the programs of other processors.
//
// Since Linux 6.7 a user namespace that mounts binfmt_misc gets handlers of its own. An older
// kernel refuses the mount, so the host's handlers are never touched.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/cli/system/layout.h"

namespace splinit::cli {

// Lays in the host's static qemu-user for each processor that the tree's programs need, adds those
// to `machines`, and gives the lines for binfmt_misc.
absl::StatusOr<std::vector<std::string>> AddEmulators(Layout& layout,
                                                      std::vector<uint16_t>& machines);

// Only for PID 1 of the sandbox, in its user namespace and its root.
absl::Status RegisterEmulators(const std::vector<std::string>& lines);

}  // namespace splinit::cli
