#pragma once

#include <string>

namespace splinit::cli {

// `splinit bridge --port NAME`: serves the tunnel on the virtio serial port of that name, until
// SIGTERM. Whoever holds the other end has root's rights. Returns the exit status.
int RunPortBridge(const std::string& port);

}  // namespace splinit::cli
