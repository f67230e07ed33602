// What a C library holds of Android's users, for tests.
#pragma once

#include <string>
#include <vector>

#include "lib/os/android_ids.h"

namespace splinit::test {

// As since Android 10, between other constants. The names of `more` follow Android's own.
inline std::string LibcWithIds(const std::vector<os::AndroidId>& more, size_t width = 20) {
  std::vector<os::AndroidId> rows = {{"root", 0}, {"graphics", 1003}, {"system", 1000}};
  rows.insert(rows.end(), more.begin(), more.end());
  std::string library = "the graphics of a message before it";
  for (const auto& [name, id] : rows) {
    library += name;
    library.append(width - name.size(), '\0');
    library.append(reinterpret_cast<const char*>(&id), sizeof id);
  }
  return library + "and another message, which is after it";
}

}  // namespace splinit::test
