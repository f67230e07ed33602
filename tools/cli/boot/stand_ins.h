// `--stand-ins`: each program that the rc files name and the tree lacks becomes a link to one tiny
// program. That stays alive when it plays a daemon, and exits at once when it plays anything else.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "tools/cli/boot/options.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

struct StandIn {
  std::string program;
  std::string service;  // Empty for a command.
  model::Location where;
};

struct StandIns {
  std::vector<StandIn> parts;
  // What runs a real program, and so may yet set a property that the boot waits for.
  std::set<std::string> real_services;
  bool real_background_commands = false;
};

// Does nothing without `options.stand_ins`.
absl::StatusOr<StandIns> AddStandIns(const BootOptions& options, Layout& layout);

}  // namespace splinit::cli
