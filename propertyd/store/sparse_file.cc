#include "propertyd/store/sparse_file.h"

#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"

namespace splinit::propertyd {
namespace {

constexpr mode_t kPublicMode = 0444;

absl::StatusOr<os::UniqueFd> OpenPublicFile(const std::string& path) {
  auto fd = os::Open(path, O_RDWR | O_NOFOLLOW);
  // A container may withhold CAP_DAC_OVERRIDE.
  if (ErrnoOf(fd.status()) == EACCES && chmod(path.c_str(), kPublicMode | S_IWUSR) == 0) {
    fd = os::Open(path, O_RDWR | O_NOFOLLOW);
    chmod(path.c_str(), kPublicMode);
  }
  return fd;
}

}  // namespace

absl::Status SparseFile::Create(const std::string& path, std::string_view start, size_t size) {
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::Open(path, O_WRONLY | O_CREAT | O_EXCL, kPublicMode));
  RETURN_IF_ERROR(Annotate(os::WriteAll(fd.get(), start), path));
  if (ftruncate(fd.get(), static_cast<off_t>(size)) != 0) return ErrnoError("cannot size ", path);
  return absl::OkStatus();
}

absl::StatusOr<SparseFile> SparseFile::Open(const std::string& path) {
  ASSIGN_OR_RETURN(const os::UniqueFd fd, OpenPublicFile(path));
  struct stat info {};
  if (fstat(fd.get(), &info) != 0) return ErrnoError("cannot examine ", path);
  SparseFile file;
  file.path_ = path;
  ASSIGN_OR_RETURN(file.mapping_, os::Mapping::Writable(fd.get(), info.st_size));
  return file;
}

absl::Status SparseFile::Reserve(size_t size) {
  if (size <= reserved_) return absl::OkStatus();
  constexpr size_t kStep = 4096;
  size = std::min((size + kStep - 1) / kStep * kStep, mapping_.size());
  ASSIGN_OR_RETURN(const os::UniqueFd fd, OpenPublicFile(path_));
  if (TEMP_FAILURE_RETRY(fallocate(fd.get(), 0, static_cast<off_t>(reserved_),
                                   static_cast<off_t>(size - reserved_))) != 0 &&
      errno != EOPNOTSUPP) {
    return ErrnoError("cannot grow ", path_);
  }
  reserved_ = size;
  return absl::OkStatus();
}

}  // namespace splinit::propertyd
