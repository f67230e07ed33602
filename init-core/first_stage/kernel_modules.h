#pragma once

#include <string>
#include <vector>

namespace splinit::first_stage {

// The folders below `base` to try for a kernel, best first: the one named for its release, or else
// those of its major and minor version, then `base` itself.
std::vector<std::string> ModuleFolders(const std::string& base, const std::string& release,
                                       long page_size);

// "modules.load.MODE" if `folder` has it, else "modules.load".
std::string ModuleList(const std::string& folder, const std::string& mode);

}  // namespace splinit::first_stage
