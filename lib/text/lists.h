#pragma once

#include <algorithm>
#include <iterator>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"

namespace splinit {

template <typename Item>
void Append(std::vector<Item>& to, std::vector<Item> more) {
  std::ranges::move(more, std::back_inserter(to));
}

// "a, b, ...", with at most `most` of the words.
inline std::string FirstFew(const std::vector<std::string>& words, size_t most) {
  std::string list;
  for (size_t i = 0; i < std::min(words.size(), most + 1); ++i)
    list += Cat(i == 0 ? "" : ", ", i < most ? words[i] : "...");
  return list;
}

}  // namespace splinit
