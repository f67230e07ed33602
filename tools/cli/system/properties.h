// The properties that a system starts with, as far as its files and arguments tell.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/system/system.h"

namespace splinit::cli {

// What `androidboot.` and `splinit.prop.` words set, with ro.hardware. A later word wins.
PropertyMap PropertiesOfArguments(const std::vector<std::string>& words);

// The prop files, with their imports, under `arguments`.
PropertyMap ReadProperties(const Layout& layout, const PropertyMap& arguments,
                           const os::Conventions& conventions = {});

// Empty if it is not set.
std::string ValueOf(const PropertyMap& properties, std::string_view name);

}  // namespace splinit::cli
