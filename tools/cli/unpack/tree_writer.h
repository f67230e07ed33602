#pragma once

#include <ctime>
#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "lib/os/status.h"
#include "tools/cli/unpack/attributes.h"

namespace splinit::unpack {

// Gives the next bytes of something, and none at its end.
using ByteSource = std::function<absl::StatusOr<std::string_view>()>;

// Makes or empties the file. Runs of zeros become holes.
absl::Status WriteWithHoles(const std::string& path, const ByteSource& source);

// The permissions that a file or folder with this st_mode gets in the cache.
mode_t ModeOnDisk(mode_t mode);

// Writes the entries of an untrusted archive or image into a new folder. It follows the links among
// them itself, as if that folder were the root, so no path that the kernel sees leads through one.
// A later entry replaces an earlier one of the same name.
class TreeWriter {
 public:
  struct Entry {
    std::string path;
    FileAttributes attributes;
    time_t modified = 0;
    std::string link_target;   // Of a symbolic link.
    std::string same_file_as;  // The earlier entry to which this is a hard link.
    ByteSource content;        // Of a regular file. A hard link may have none.
  };

  static absl::StatusOr<TreeWriter> Make(const std::string& folder);

  absl::Status Add(const Entry& entry);
  absl::Status Finish() const { return SaveAttributes(folder_, table_); }

 private:
  // The path with no link among its folders, which are made where they are missing.
  absl::StatusOr<std::string> Place(std::string_view path);
  absl::Status Create(const std::string& path, const Entry& entry);
  absl::Status Link(const std::string& path, const std::string& original);
  absl::Status Remove(const std::string& path);

  std::string folder_;
  AttributeTable table_;
  uint32_t link_groups_ = 0;
};

}  // namespace splinit::unpack
