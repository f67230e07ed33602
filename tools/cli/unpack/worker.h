#pragma once

#include <functional>
#include <string>

#include "lib/os/status.h"

namespace splinit::unpack {

struct Progress {
  std::string subject;
  bool announced = true;  // Else it is named only on a terminal, or once it has proved slow.
};

// Runs `work` in a child, so that a library that crashes on a damaged image costs only an error,
// and shows how `folder` grows. Unless the work succeeds, `folder` is removed; a signal that would
// end the tool stops the work and waits for that.
absl::Status FillFolder(const std::string& folder, const Progress& progress,
                        const std::function<absl::Status()>& work);

}  // namespace splinit::unpack
