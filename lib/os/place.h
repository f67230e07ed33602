// The answer to "where does it run?": on a kernel of its own, or in a container or the sandbox.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "lib/os/clock.h"

namespace splinit::os {

// True on a kernel of our own (hardware or a virtual machine). False in a container or
// the sandbox, where devices, the kernel's log and machine-wide settings are somebody else's.
// Needs /proc.
bool HasOwnKernel();

// True where nothing can change its user or group: in a user namespace that maps a single id, or in
// a container that grants no capability for it.
bool HasSingleId();

struct Place {
  bool own_kernel = false;
  bool single_id = false;

  // What a container adds. Only the engine asks for these.
  const char* runtime_root = "";  // See RuntimeRoot.
  std::vector<std::pair<std::string, std::string>> environment;
  Nanos shutdown_budget = 0;  // For all the stops whose time no script has set. 0 for no limit.
};

}  // namespace splinit::os
