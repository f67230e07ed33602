#pragma once

#include <string>
#include <vector>

namespace splinit::os {

// The array that execve takes. It points into `strings`, and ends with a null.
inline std::vector<char*> CStrings(const std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (const std::string& string : strings) pointers.push_back(const_cast<char*>(string.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

}  // namespace splinit::os
