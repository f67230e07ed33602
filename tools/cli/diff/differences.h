// Compares two inventories.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/diff/inventory.h"

namespace splinit::diff {

enum class Aspect { kOutcome, kDefinition, kTime };

struct Difference {
  Kind kind = Kind::kService;
  std::string name;
  std::string trigger;
  model::Location where;  // In the later one, unless it is gone.
  Aspect aspect = Aspect::kDefinition;
  std::string summary;  // Follows the name: "fails now", "is new".
  Lines before;         // What only that side has.
  Lines after;
  os::Nanos time_before = 0;
  os::Nanos time_after = 0;
  int rank = 0;
};

// The most important first. A time differs if it has changed by `threshold` and by a half.
std::vector<Difference> Compare(const Inventory& before, const Inventory& after,
                                os::Nanos threshold);

}  // namespace splinit::diff
