#pragma once

#include <string>
#include <string_view>

#include "lib/os/mapping.h"
#include "lib/os/status.h"

namespace splinit::propertyd {

// A file that everyone may read, mapped for writing, which takes memory only as it fills.
class SparseFile {
 public:
  // Makes the file with `start` as its first bytes, without mapping it.
  static absl::Status Create(const std::string& path, std::string_view start, size_t size);
  static absl::StatusOr<SparseFile> Open(const std::string& path);

  // Makes sure that the first `size` bytes have memory. On a full file system, a write to the
  // mapping would otherwise be a SIGBUS.
  absl::Status Reserve(size_t size);

  char* data() const { return mapping_.data(); }
  size_t size() const { return mapping_.size(); }

 private:
  std::string path_;
  os::Mapping mapping_;
  size_t reserved_ = 0;
};

}  // namespace splinit::propertyd
