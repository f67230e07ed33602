// The unpacking that a caller may use. It is passed in, so that a device's splinit links none of
// the libraries behind it. unpack.h describes each function.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "tools/cli/unpack/attributes.h"

namespace splinit::unpack {

using FoldersByName = std::map<std::string, std::string>;

inline absl::Status NeedsAHost(const std::string& path) {
  return absl::UnimplementedError(Cat("only a host's splinit can unpack ", path));
}

struct Unpacker {
  absl::StatusOr<std::string> (*apex)(const std::string& file) =
      [](const std::string& file) -> absl::StatusOr<std::string> { return NeedsAHost(file); };
  absl::StatusOr<FoldersByName> (*images)(const std::string& path,
                                          const std::set<std::string>& skip) =
      [](const std::string& path, const std::set<std::string>&) -> absl::StatusOr<FoldersByName> {
    return NeedsAHost(path);
  };
  absl::StatusOr<std::string> (*file)(const std::vector<std::string>& parts) =
      [](const std::vector<std::string>& parts) -> absl::StatusOr<std::string> {
    return NeedsAHost(parts[0]);
  };
  bool (*is_tar)(const std::string& file) = [](const std::string&) { return false; };
  absl::StatusOr<std::string> (*tar)(const std::string& file) = nullptr;
  absl::StatusOr<AttributeTable> (*attributes)(const std::string& folder) = nullptr;
};

}  // namespace splinit::unpack
