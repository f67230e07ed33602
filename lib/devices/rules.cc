#include "lib/devices/rules.h"

#include <fnmatch.h>

#include "lib/os/files.h"

namespace splinit::devices {

bool Pattern::Matches(const std::string& path) const {
  const size_t star = text.find('*');
  if (star == std::string::npos) return path == text;
  if (!path.starts_with(FixedPrefix())) return false;
  return star == text.size() - 1 ||
         fnmatch(text.c_str(), path.c_str(), crosses_slashes ? 0 : FNM_PATHNAME) == 0;
}

std::string_view Pattern::FixedPrefix() const {
  const size_t star = text.find('*');
  // Only a '*' before the end makes the other wildcards special.
  const bool is_glob = star != std::string::npos && star != text.size() - 1;
  return std::string_view(text).substr(0, is_glob ? text.find_first_of("*?[\\") : star);
}

bool AttributeRule::Matches(const std::string& device_path, const std::string& subsystem) const {
  if (pattern.Matches("/sys" + device_path)) return true;
  if (subsystem.empty() || pattern.text.find(subsystem) == std::string::npos) return false;
  const std::string name = os::Basename(device_path);
  return pattern.Matches(Cat("/sys/class/", subsystem, "/", name)) ||
         pattern.Matches(Cat("/sys/bus/", subsystem, "/devices/", name));
}

std::optional<Access> Rules::AccessFor(const std::vector<std::string>& names) const {
  for (auto rule = nodes.rbegin(); rule != nodes.rend(); ++rule) {
    for (const std::string& name : names) {
      if (rule->pattern.Matches(name)) return rule->access;
    }
  }
  return std::nullopt;
}

}  // namespace splinit::devices
