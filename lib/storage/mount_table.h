#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace splinit::storage {

struct Mount {
  std::string source;
  std::string mount_point;
  std::string type;
  bool read_only = false;
};

// Undoes the octal escapes of the kernel's tables.
std::string UnescapeMountPath(std::string_view path);

// A path as the kernel's tables give it, without links. Unchanged if it leads nowhere.
std::string TablePath(const std::string& path);

// This thread's mounts, oldest first.
std::vector<Mount> ReadMountTable();

// The devices and files that are in use as swap.
std::vector<std::string> ReadSwapTable();

}  // namespace splinit::storage
