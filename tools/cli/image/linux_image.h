// The images of a Linux root: one writable partition, and a ramdisk that finds it.
#pragma once

#include "tools/cli/image/recipe.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

// As BuildImage, for a layout that is ready for its processor. The folder also gets the kernel, so
// that it stays with the root's modules.
absl::Status BuildLinuxImage(Layout layout, const ImageRecipe& recipe, uint64_t free_bytes,
                             const std::string& out);

}  // namespace splinit::cli
