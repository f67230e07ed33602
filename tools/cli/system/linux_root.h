// An ordinary Linux root: its files keep their owners and modes, and it gets what splinit's package
// would install, unless it has that.
#pragma once

#include <functional>
#include <optional>

#include "tools/cli/system/system.h"

namespace splinit::cli {

// `folder` is TREE, or what it was unpacked into. Fills in a system whose conventions are set.
absl::Status DescribeLinuxRoot(const std::string& folder, const SystemOptions& options,
                               System& system);

// The host's id for one of the root's, if it has one.
using IdMap = std::function<std::optional<uint32_t>(uint32_t id)>;

// For a layout that has been written to the folder `root`: gives its files their exact owners,
// modes and capabilities. One whose owner has no id on the host loses its setuid bit.
absl::Status ApplyExactAttributes(const Layout& layout, const std::string& root, const IdMap& users,
                                  const IdMap& groups);

}  // namespace splinit::cli
