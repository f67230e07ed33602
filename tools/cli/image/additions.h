// What a tree needs on a real kernel and can do without in the sandbox.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/image/kernel.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

// Lays in Debian's e2fsck and mke2fs, where the tree has none. They bring their own C library.
absl::Status AddDiskTools(Layout& layout, const Architecture& architecture);

// Fills /vendor/lib/modules with `names`, and with what the tree's modules.load there lists. A tree
// that has its own modules.dep is left alone.
absl::Status AddVendorModules(Layout& layout, const Kernel& kernel, std::vector<std::string> names,
                              const std::string& scratch);

}  // namespace splinit::cli
