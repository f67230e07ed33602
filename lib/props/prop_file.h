// build.prop and its kin: `name=value`, `name?=value` and `import PATH [FILTER]`.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "protocol/common.model.h"

namespace splinit::props {

struct PropEntry {
  enum class Kind {
    kAssignment,
    kFallback,  // `?=`: counts only where nothing else assigns the name.
    kImport,    // `name` is the path, not yet expanded, and `value` the filter.
  };

  Kind kind = Kind::kAssignment;
  uint32_t line = 0;
  std::string name;
  std::string value;
};

struct PropFile {
  std::vector<PropEntry> entries;  // Without the lines that have an error.
  std::vector<model::Finding> findings;
};

// `path` only goes into the findings. Their codes: unreadable-file, not-an-assignment,
// illegal-property-name, illegal-property-value, message-in-prop-file, build-time-assignment.
PropFile ParsePropFile(std::string_view bytes, const std::string& path);

// An import's filter is empty, a name, or a prefix followed by '*'.
bool PassesFilter(std::string_view filter, std::string_view name);

}  // namespace splinit::props
