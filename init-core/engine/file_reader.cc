#include "init-core/engine/file_reader.h"

#include <unistd.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/root.h"

namespace splinit::engine {
namespace {

constexpr uint64_t kMaxFilePart = 1 << 20;

absl::Status FillFilePart(int root, const std::string& path, uint64_t offset, uint32_t size,
                          model::FilePart& part) {
  ASSIGN_OR_RETURN(const os::UniqueFd place, os::OpenInRoot(root, path, O_PATH));
  struct stat info {};
  if (fstat(place.get(), &info) != 0) return ErrnoError(path);
  part = {.real_path = os::ReadLink(Cat("/proc/self/fd/", place.get())).value_or(path),
          .mode = info.st_mode,
          .uid = info.st_uid,
          .gid = info.st_gid,
          .size = static_cast<uint64_t>(info.st_size)};
  if (size > 0 && S_ISDIR(info.st_mode)) {
    ASSIGN_OR_RETURN(part.names, os::ListDirectory(".", place.get()));
  }
  // The files of /proc, some of which block or lose what is read, have no size.
  if (size == 0 || !S_ISREG(info.st_mode) || offset >= part.size) return absl::OkStatus();
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::OpenInRoot(root, path, O_RDONLY | O_NONBLOCK));
  part.bytes.resize(std::min({uint64_t{size}, kMaxFilePart, part.size - offset}));
  const ssize_t count =
      pread(file.get(), part.bytes.data(), part.bytes.size(), static_cast<off_t>(offset));
  if (count < 0) return ErrnoError(path);
  part.bytes.resize(count);
  return absl::OkStatus();
}

}  // namespace

model::FilePart ReadFilePart(int root, const std::string& path, uint64_t offset, uint32_t size) {
  model::FilePart part;
  const absl::Status status = FillFilePart(root, path, offset, size, part);
  if (status.ok()) return part;
  return {.error = ErrnoOf(status) != 0 ? ErrnoOf(status) : EIO};
}

}  // namespace splinit::engine
