// Asks propertyd over its socket. A call waits while propertyd restarts, and takes effect once.
// A null `socket_path` stands for the system's.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::props {

// Returns when the value can be read, is on disk if it is persistent, or the engine has answered a
// "ctl." message. An error's message is the reason alone.
absl::Status Set(std::string_view name, std::string_view value, const char* socket_path = nullptr);

// Lines that say who set the value, and what it overrode.
absl::StatusOr<std::string> DescribeOrigin(std::string_view name);

}  // namespace splinit::props
