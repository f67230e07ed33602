// From what the user has to a System. Only this folder knows how dumps, builds and images are laid
// out. The steps:
//
//   linux_root   for a root with an os-release, the only step
//   partitions   which folder or image is mounted where
//   repairs      links and execute bits that git, zip or Windows have damaged
//   listing      files that the dump has split, compressed or left out
//   apexes       each APEX under /apex, by the name in its manifest
//   bootloader   what the bootloader would pass
#pragma once

#include <string>

#include "tools/cli/system/system.h"

namespace splinit::cli {

// Whether TREE is something that DescribeSystem takes. It reads little.
bool IsSystem(const std::string& tree);

// An InvalidArgument error is the user's mistake.
absl::StatusOr<System> DescribeSystem(const SystemOptions& options);

}  // namespace splinit::cli
