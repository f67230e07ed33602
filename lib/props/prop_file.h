// build.prop and its kin: `name=value`, `name?=value` and `import PATH [FILTER]`.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/conventions.h"
#include "lib/text/expand.h"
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

// Goes through prop files and their imports, in the order in which their lines count.
struct PropFileWalk {
  // False if there is no such file. An import's filter is a name, or a prefix followed by '*'.
  bool Load(const std::string& path, std::string_view filter = "");
  // All that a boot reads, from the most general partition to the most specific.
  void LoadSystem(const os::Conventions& conventions, const os::FolderLister& list);

  std::function<std::optional<PropFile>(const std::string& path)> read;  // Nothing if it is absent.
  text::PropertyLookup known;                                            // For an import's path.
  std::function<void(const std::string& path, const PropEntry& entry)> assign;
  std::vector<model::Finding>& findings;

  std::vector<std::string> importers;
  int files_read = 0;
};

}  // namespace splinit::props
