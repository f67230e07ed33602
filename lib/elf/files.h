#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lib/elf/object.h"
#include "lib/os/status.h"

namespace splinit::elf {

// The file system in which a program runs: a tree on the host, or a device.
struct Files {
  // Follows links. absl::IsNotFound if there is no such file; after any other error, the file
  // counts as present with unknown content.
  std::function<absl::StatusOr<ReadAt>(const std::string& path)> open;
  // The names in a folder; none if it is missing.
  std::function<std::vector<std::string>(const std::string& folder)> list;
  // The path without links.
  std::function<std::string(const std::string& path)> resolve;
};

}  // namespace splinit::elf
