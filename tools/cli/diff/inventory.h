// One side of a comparison: the things that a tree defines, or that a trace has seen.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "protocol/config.model.h"

namespace splinit::diff {

using Lines = std::vector<std::string>;

// In the order of their importance.
enum class Kind { kService, kFinding, kProperty, kFile, kCommand, kStage };

struct Outcome {
  std::string text;  // Holds nothing that changes from boot to boot, such as a pid.
  bool is_failure = false;
  bool has_run = true;
  // It was going on when the trace was taken, so the trace does not tell how it ends.
  bool is_open = false;
  os::Nanos lasted = 0;
  Lines evidence;  // Shown with it, and not compared.
};

struct Item {
  Kind kind = Kind::kService;
  std::string name;     // A command's is its line.
  std::string trigger;  // Of a command: "on boot", "onrestart httpd".
  model::Location where;
  Lines definition;
  std::optional<Outcome> outcome;
  std::optional<os::Nanos> time;  // For how long it held the action queue.
};

struct Inventory {
  std::vector<Item> items;  // The commands of a trigger are in the order in which they run.
  // False for an older release's trace, which holds only what has run.
  bool has_definitions = true;
};

// Adds the services and commands, with their definitions. Of the services that share a name, it
// takes the one that init would.
void AddScripts(const model::Scripts& scripts, Inventory& inventory);
// Adds the errors and warnings. Their names hold no line number, so one that has moved is the same.
void AddFindings(const std::vector<model::Finding>& findings, Inventory& inventory);

}  // namespace splinit::diff
