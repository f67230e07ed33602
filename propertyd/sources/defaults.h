// The properties that a boot starts with, each with where it came from.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/common.model.h"

namespace splinit::propertyd {

struct Assignment {
  std::string value;
  model::Location where;  // For a source that is no file, its description and line 0.
};

// The last assignment of a name counts, and overrode the others.
using Defaults = std::map<std::string, std::vector<Assignment>, std::less<>>;

// `fallback` also stands in for an empty value.
inline std::string ValueIn(const Defaults& defaults, std::string_view name,
                           std::string_view fallback = "") {
  const auto found = defaults.find(name);
  const bool has_value = found != defaults.end() && !found->second.back().value.empty();
  return has_value ? found->second.back().value : std::string(fallback);
}

}  // namespace splinit::propertyd
