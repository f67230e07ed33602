// `--data DIR`. The sandbox's users own what is in it, so nothing there is ever the host root's.
#pragma once

#include <string>

#include "lib/os/unique_fd.h"
#include "tools/cli/sandbox/ids.h"

namespace splinit::cli {

// Makes the folder if need be, and gives its real path. Refuses one that is plainly not meant to
// be handed over: a system or home folder, one that holds the tree, or one in the tree's
// partitions.
absl::StatusOr<std::string> ChooseDataFolder(const std::string& folder, const std::string& tree);

// Keeps other runs out of the folder while the result is open. Two would overwrite each other's
// persistent properties.
absl::StatusOr<os::UniqueFd> LockDataFolder(const std::string& folder);

// Gives the sandbox's users what others have put there.
absl::Status AdoptDataFolder(const std::string& folder, const SandboxIds& ids);

}  // namespace splinit::cli
