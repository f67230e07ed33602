// `splinit why`, as a pure function of what a running system tells about itself.
#pragma once

#include <string>
#include <vector>

#include "protocol/control.model.h"

namespace splinit::cli {

struct SystemFacts {
  model::Status status;
  model::Scripts scripts;
  std::vector<model::Property> properties;
  model::Timeline timeline;
  std::string output;  // The kept output of the service in question.
};

struct Reason {
  int depth = 0;  // A reason explains the nearest one before it that is less deep.
  std::string text;
  model::Location where;
};

struct Explanation {
  std::string kind;  // "service", "daemon", "property", "event" or "boot".
  std::string name;
  std::string summary;
  std::vector<Reason> reasons;
};

// One explanation for each kind of thing that has this name; none if the system does not know it.
// An empty name explains what the boot waits for.
std::vector<Explanation> Explain(const SystemFacts& facts, const std::string& name);

}  // namespace splinit::cli
