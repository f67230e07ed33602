#pragma once

#include <cstddef>
#include <utility>

#include "lib/os/status.h"

namespace splinit::os {

// The one owner of a shared mapping of a file.
class Mapping {
 public:
  // Maps the first `size` bytes for reading and writing, after growing a shorter file to that size.
  static absl::StatusOr<Mapping> Writable(int fd, size_t size);
  // Maps the whole file.
  static absl::StatusOr<Mapping> Readable(int fd);

  Mapping() = default;
  Mapping(Mapping&& other) noexcept { *this = std::move(other); }
  Mapping& operator=(Mapping&& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    return *this;
  }
  ~Mapping();

  char* data() const { return data_; }
  size_t size() const { return size_; }

 private:
  static absl::StatusOr<Mapping> Map(int fd, size_t size, int protection);

  char* data_ = nullptr;
  size_t size_ = 0;
};

}  // namespace splinit::os
