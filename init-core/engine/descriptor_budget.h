// A container may allow few descriptors. The last ones are kept for what matters most: output goes
// without first, then readiness, then new clients, and never the links between the daemons. PID 1
// has the same limit, and holds a copy of each service's descriptors.
#pragma once

#include <sys/resource.h>

#include <algorithm>

namespace splinit::engine {

// The kernel gives out the lowest free number, so each use stays below a number of its own.
struct DescriptorBudget {
  DescriptorBudget() {
    rlimit files{};
    getrlimit(RLIMIT_NOFILE, &files);
    limit = static_cast<int>(std::min<rlim_t>(files.rlim_cur, 1 << 30));
  }

  int for_output() const { return limit - std::max(96, limit / 8); }
  int for_readiness() const { return limit - 48; }
  int for_clients() const { return limit - 16; }

  int limit;
};

}  // namespace splinit::engine
