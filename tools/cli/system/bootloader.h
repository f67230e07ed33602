// What the bootloader would pass. The sources, strongest first: the user's arguments, the boot
// image's own, the prop files, and the names of the scripts and fstabs that a property selects.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/system/properties.h"

namespace splinit::cli {

// Fills the system's arguments and `properties`, and says what it chose in `decisions`.
void PlayBootloader(const std::vector<std::string>& boot_folders,
                    const std::vector<std::string>& user_arguments, PropFiles& prop_files,
                    System& system);

}  // namespace splinit::cli
