#pragma once

#include <string_view>

namespace splinit::cli {

// ".rc", or a versioned one such as ".33rc".
inline bool HasScriptSuffix(std::string_view name) {
  if (!name.ends_with("rc")) return false;
  name.remove_suffix(2);
  const size_t dot = name.find_last_not_of("0123456789");
  return dot != std::string_view::npos && name[dot] == '.';
}

}  // namespace splinit::cli
