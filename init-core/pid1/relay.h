// A stock policy does not let ueventd use a socket that init has made, but lets it connect to one.
// PID 1 accepts no connection, so a small process in init's domain stands between the two: it takes
// ueventd's calls, and copies what passes over the link to PID 1 and the connection to the engine.
// It keeps nothing, and ends with either side.
#pragma once

#include <string>

#include "lib/os/status.h"

namespace splinit::pid1 {

// `link` is the daemon's end. Only root in `domain` is served. Returns the value for
// ipc::kRelayVariable.
absl::StatusOr<std::string> StartRelay(int link, const std::string& name,
                                       const std::string& domain);

}  // namespace splinit::pid1
