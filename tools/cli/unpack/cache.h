// The cache of unpacked things. An entry is a folder named SOURCE-VERSION: a hash of the inputs'
// paths, and one of their inodes, sizes and times.
//
//   NAME.partial, locked exclusively   being filled; renamed once it is whole
//   NAME, with a shared lock           in use until that process ends
//   NAME, unlocked                     may be evicted; its time is that of its last use
//
// Each new entry evicts older versions of its source, what has not been used for 30 days, and the
// least recently used beyond $SPLINIT_CACHE_MB (20 GiB).
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::unpack {

struct Recipe {
  std::vector<std::string> inputs;  // Errors are given under the first one's name.
  std::string variant;              // All else that decides the result.
  bool announced = true;            // See Progress.
};

// The folder that `fill` has filled for these inputs, now or earlier. `fill` runs in a child.
absl::StatusOr<std::string> Cached(const Recipe& recipe,
                                   const std::function<absl::Status(const std::string&)>& fill);

}  // namespace splinit::unpack
