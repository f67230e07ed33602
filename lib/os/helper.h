// Runs a short-lived program and collects what it prints.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/status.h"

namespace splinit::os {

struct Helper {
  struct Identity {
    uid_t user = 0;
    gid_t group = 0;
  };

  std::vector<std::string> arguments;    // The first is the program's path.
  std::vector<std::string> environment;  // "NAME=value"; nothing is inherited.
  std::optional<Identity> identity;
  Nanos timeout = 60 * kSecond;
};

// Returns the standard output, trimmed. Standard error is logged. Any end but exit status 0 is an
// error. The program dies with the calling thread.
absl::StatusOr<std::string> RunHelper(const Helper& helper);

}  // namespace splinit::os
