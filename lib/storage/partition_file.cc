#include "lib/storage/partition_file.h"

#include "lib/os/files.h"
#include "lib/storage/bytes.h"

namespace splinit::storage {

absl::StatusOr<PartitionFile> PartitionFile::Open(const std::string& path, int flags) {
  PartitionFile file;
  file.path_ = path;
  ASSIGN_OR_RETURN(file.fd_, os::Open(path, flags, 0644));
  const off_t end = lseek(file.fd(), 0, SEEK_END);
  if (end < 0) return ErrnoError("cannot tell the size of ", path);
  file.size_ = end;
  return file;
}

absl::StatusOr<std::string> PartitionFile::Read(uint64_t offset, uint64_t size) const {
  if (!Fits(offset, size, size_)) {
    return absl::OutOfRangeError(
        Cat(path_, " has ", size_, " bytes, too few to read ", size, " at offset ", offset));
  }
  std::string bytes(size, '\0');
  for (size_t done = 0; done < size;) {
    const ssize_t count = TEMP_FAILURE_RETRY(pread(fd(), &bytes[done], size - done, offset + done));
    if (count == 0) errno = EIO;
    if (count <= 0) return ErrnoError("cannot read ", path_, " at offset ", offset + done);
    done += count;
  }
  return bytes;
}

absl::Status PartitionFile::Write(uint64_t offset, std::string_view bytes) const {
  if (lseek(fd(), offset, SEEK_SET) < 0) return ErrnoError("cannot seek in ", path_);
  return Annotate(os::WriteAll(fd(), bytes), path_);
}

}  // namespace splinit::storage
