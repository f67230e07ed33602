// Android's two mount namespaces. They share every mount except /apex and /linkerconfig, so that
// programs started before the APEXes are activated keep the libraries that they started with.
#pragma once

#include "lib/os/conventions.h"
#include "lib/os/status.h"
#include "lib/os/unique_fd.h"
#include "lib/selinux/file_contexts.h"

namespace splinit::pid1 {

// All invalid when there is one namespace: in recovery, without /apex, with flattened APEXes, or
// without the right to mount.
struct MountNamespaces {
  os::UniqueFd bootstrap;
  os::UniqueFd standard;  // Android's "default".
  os::UniqueFd standard_root;
};

// Leaves the caller in the bootstrap namespace.
absl::StatusOr<MountNamespaces> SetUpMountNamespaces(const os::Conventions& conventions,
                                                     const selinux::FileContexts& contexts);

}  // namespace splinit::pid1
