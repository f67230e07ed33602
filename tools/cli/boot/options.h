// The options that `splinit boot` and `splinit vm` share.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "protocol/common.model.h"
#include "tools/cli/command.h"
#include "tools/cli/system/options.h"

namespace splinit::cli {

struct BootOptions {
  std::string tree;  // Absolute, without symbolic links.
  SystemOptions system;
  std::vector<model::Variable> properties;
  std::vector<std::string> cmdline;  // Further words for init's arguments or the kernel's.
  std::string data;
  bool stand_ins = false;
  bool no_hardware = false;  // Implies `stand_ins`.
  bool verbose = false;
  std::vector<std::string> play;
  std::vector<std::string> real;
  std::optional<model::Variable> until;
  os::Nanos timeout = 0;  // 0 for none.
  std::string socket;
  std::string trace;
  std::vector<std::string> command;
};

// The same, as typed.
struct BootArguments {
  BootOptions verbatim;  // Those that need no parsing.
  std::string tree;
  SystemArguments system;
  std::vector<std::string> properties;
  std::string until;
  std::string timeout;
};

// Adds TREE, the options and `-- COMMAND...` to `command`.
void AddBootOptions(Command& command, BootArguments& arguments);

// An error is a wrong call.
absl::StatusOr<BootOptions> ParseBootOptions(const BootArguments& arguments);

// Also prints what was decided. An InvalidArgument error is a wrong call.
absl::StatusOr<System> DescribeBootedSystem(const BootOptions& options);

// "splinit.prop.NAME=VALUE" for each property, then the words of `cmdline`.
std::vector<std::string> InitArguments(const BootOptions& options);

}  // namespace splinit::cli
