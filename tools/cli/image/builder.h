// From a tree to what a bootloader needs: a ramdisk, a disk and a kernel command line.
#pragma once

#include <string>

#include "tools/cli/command.h"
#include "tools/cli/image/recipe.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

void AddImageOptions(Command& command, ImageArguments& arguments);

// By --arch, or else by the tree.
absl::StatusOr<const Architecture*> ChooseArchitecture(const ImageArguments& arguments,
                                                       const Layout& layout);

// Writes into the folder `out`. A wrong option or tree gives InvalidArgument.
absl::Status BuildImage(Layout layout, const ImageRecipe& recipe, const std::string& out);

}  // namespace splinit::cli
