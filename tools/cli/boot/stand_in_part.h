// One line of a script whose program the stand-in plays.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/boot/stand_in_rules.h"
#include "tools/cli/system/program_inspector.h"

namespace splinit::cli {

// tools/stand_in/stand_in.c describes its arguments.
inline constexpr char kStandInPath[] = "/system/bin/stand-in";

struct StandIn {
  std::string program;
  std::string service;  // Empty for a command.
  model::Location where;
  Obstacle obstacle = Obstacle::kNone;
  bool stays = false;
  std::vector<const StandInRule*> rules;

  // Whether the running system means this line. It may reach the script through a link.
  bool IsAt(const model::Location& place) const;
};

}  // namespace splinit::cli
