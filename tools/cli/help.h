// `--help`, the man pages and the shell completion, all made from the table of commands.
#pragma once

#include <span>
#include <string>

#include "tools/cli/command.h"

namespace splinit::cli {

std::string GeneralHelp(std::span<const Command> commands);
std::string CommandHelp(const Command& command);

// Writes the man pages and the completion below `folder`, which stands for /usr/share.
absl::Status WriteManual(std::span<const Command> commands, const std::string& folder);

}  // namespace splinit::cli
