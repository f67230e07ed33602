#include "lib/os/mapping.h"

#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

namespace splinit::os {

absl::StatusOr<Mapping> Mapping::Writable(int fd, size_t size) {
  struct stat info {};
  if (fstat(fd, &info) != 0) return ErrnoError("cannot examine a file to map");
  if (static_cast<size_t>(info.st_size) < size && ftruncate(fd, static_cast<off_t>(size)) != 0) {
    return ErrnoError("cannot grow a file to ", size, " bytes");
  }
  return Map(fd, size, PROT_READ | PROT_WRITE);
}

absl::StatusOr<Mapping> Mapping::Readable(int fd) {
  return Map(fd, lseek(fd, 0, SEEK_END), PROT_READ);
}

absl::StatusOr<Mapping> Mapping::Map(int fd, size_t size, int protection) {
  void* data = mmap(nullptr, size, protection, MAP_SHARED, fd, 0);
  if (data == MAP_FAILED) return ErrnoError("cannot map ", size, " bytes");
  Mapping mapping;
  mapping.data_ = static_cast<char*>(data);
  mapping.size_ = size;
  return mapping;
}

Mapping::~Mapping() {
  if (data_ != nullptr) munmap(data_, size_);
}

}  // namespace splinit::os
