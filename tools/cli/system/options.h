// TREE and the options that say how to read it, for every command that takes one.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/command.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

// As typed.
struct SystemArguments {
  std::vector<std::string> partitions;
  bool as_is = false;
};

inline constexpr char kTreeHelp[] =
    "A Linux root as a folder or tar file, or a device's files: a tree, a dump, a build's output, "
    "or images in a folder or zip. It is never modified";

// Adds --partition and --as-is.
void AddSystemOptions(Command& command, SystemArguments& arguments);

// An error is a wrong call.
absl::StatusOr<SystemOptions> ParseSystemOptions(const std::string& tree,
                                                 const SystemArguments& arguments);

}  // namespace splinit::cli
