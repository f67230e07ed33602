#pragma once

#include <fcntl.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::storage {

// A block device or an image of one.
class PartitionFile {
 public:
  static absl::StatusOr<PartitionFile> Open(const std::string& path, int flags = O_RDONLY);

  const std::string& path() const { return path_; }
  uint64_t size() const { return size_; }  // When it was opened.
  int fd() const { return fd_.get(); }

  // Exactly `size` bytes, or an error.
  absl::StatusOr<std::string> Read(uint64_t offset, uint64_t size) const;
  absl::Status Write(uint64_t offset, std::string_view bytes) const;

 private:
  std::string path_;
  os::UniqueFd fd_;
  uint64_t size_ = 0;
};

}  // namespace splinit::storage
