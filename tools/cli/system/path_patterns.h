// Paths in scripts that depend on a property, such as /vendor/etc/fstab.${ro.hardware}, and the
// values for which they exist.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "tools/cli/system/system.h"

namespace splinit::cli {

// A path with one unset property in its last name.
struct PathPattern {
  std::string folder;
  std::string prefix;
  std::string property;
  std::string suffix;

  // The files that match, by the value that selects each.
  std::map<std::string, std::string> Matches(const Layout& layout) const;
};

struct ScriptReferences {
  std::set<std::string> scripts;  // Those that were read, with links resolved.
  std::vector<PathPattern> patterns;
  bool mounts_default_fstab = false;  // `mount_all` without a path.
};

// What the scripts and their imports refer to in `import`, `mount_all` and `swapon_all`.
ScriptReferences FollowScripts(const Layout& layout, const PropertyMap& properties,
                               const std::vector<std::string>& scripts);

}  // namespace splinit::cli
