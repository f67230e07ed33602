#pragma once

#include <string_view>

namespace splinit::props {

// The spellings that Android's libraries take for a switch.
template <typename Bool>
constexpr Bool ParseBool(std::string_view text, Bool fallback) {
  if (text == "1" || text == "y" || text == "yes" || text == "on" || text == "true") return true;
  if (text == "0" || text == "n" || text == "no" || text == "off" || text == "false") return false;
  return fallback;
}

}  // namespace splinit::props
