// The sandbox's root file system: a tmpfs in the tool's private mount namespace. Small files are
// copied; large files and folders whose modes already serve are bound read-only.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "lib/os/unique_fd.h"
#include "tools/cli/sandbox/ids.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

struct SandboxRoot {
  std::string private_folder;  // Only the tool sees it.
  std::string path;
  os::UniqueFd console;        // The master of /dev/console.
  os::UniqueFd console_slave;  // Held so that the master never hangs up.
  os::UniqueFd kmsg;           // The FIFO at /dev/kmsg.
  os::UniqueFd terminals;      // The folder /dev/pts.
  std::map<std::string, std::vector<std::string>> pending_links;  // By target.
};

// Moves the tool into a mount namespace of its own. `data` is a host folder for /data, or in a
// Linux root for /var/lib/splinit, or empty.
// /proc and /sys are left to PID 1, whose namespaces they show.
absl::StatusOr<SandboxRoot> BuildRoot(System& system, const std::string& data,
                                      const SandboxIds& ids);

// Adds the symbolic links. They need no mount, so this can run while PID 1 sets itself up.
absl::Status FinishRoot(SandboxRoot& root, const SandboxIds& ids);

struct PseudoTerminal {
  os::UniqueFd master;
  os::UniqueFd slave;
};
absl::StatusOr<PseudoTerminal> OpenPseudoTerminal(int terminals, const SandboxIds& ids);

}  // namespace splinit::cli
