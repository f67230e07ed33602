// Android's two mount namespaces. Each thread is in the one that its current step names.
#pragma once

#include <sys/types.h>

#include "lib/os/status.h"
#include "protocol/common.model.h"

namespace splinit::subcontextd {

class MountNamespaces {
 public:
  // The descriptors stay the caller's. Where the system has a single namespace they are -1.
  MountNamespaces(int bootstrap, int standard) : fds_{bootstrap, standard} {}

  // Moves the calling thread alone.
  absl::Status Enter(model::MountNamespace wanted) const;

 private:
  int fds_[2];
};

}  // namespace splinit::subcontextd
