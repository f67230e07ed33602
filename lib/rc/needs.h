// The graph that the option `needs` makes of the services.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "protocol/config.model.h"

namespace splinit::rc {

struct Cycle {
  model::Finding ToFinding() const;

  const model::ServiceSpec* service;
  std::string path;  // "a -> b -> a", from and to that service.
};

// Every cycle has at least one of its services in the result. Of two with one name, the first
// counts.
std::vector<Cycle> FindCycles(std::span<const model::ServiceSpec* const> services);

}  // namespace splinit::rc
