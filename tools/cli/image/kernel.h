// A kernel as its package lays it out: boot/vmlinuz-RELEASE and lib/modules/RELEASE, after depmod.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "tools/cli/image/architecture.h"

namespace splinit::cli {

struct Kernel {
  // An empty `folder` means the one that `./dev vm` has unpacked, or else the host's. Before those
  // comes that of the Linux root in `linux_root`, if there is one.
  static absl::StatusOr<Kernel> Find(const std::string& folder, const Architecture& architecture,
                                     const std::string& linux_root = "");

  // As a file; one that is built in does not count.
  bool HasModule(const std::string& name) const;

  // Makes a flat folder as Android's build does: these modules and what they need, with
  // modules.dep, .alias and .softdep, and a modules.load of those that are not built in. It lies
  // below `scratch`.
  absl::StatusOr<std::string> CollectModules(const std::vector<std::string>& names,
                                             const std::string& scratch) const;

  std::string root;
  std::string release;
  std::string image;
};

}  // namespace splinit::cli
