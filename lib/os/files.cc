#include "lib/os/files.h"

#include <dirent.h>
#include <sys/stat.h>

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <memory>

namespace splinit::os {

absl::StatusOr<UniqueFd> Open(const std::string& path, int flags, mode_t mode, int directory) {
  UniqueFd fd(
      TEMP_FAILURE_RETRY(openat(directory, path.c_str(), flags | O_CLOEXEC | O_NOCTTY, mode)));
  if (!fd.valid()) return ErrnoError("cannot open ", path);
  return fd;
}

absl::StatusOr<std::string> ReadAll(int fd, size_t limit) {
  std::string content;
  char buffer[16384];
  while (true) {
    const ssize_t count = TEMP_FAILURE_RETRY(read(fd, buffer, sizeof buffer));
    if (count < 0) return ErrnoError("cannot read");
    if (count == 0) return content;
    if (content.size() + count > limit) {
      return absl::ResourceExhaustedError(Cat("larger than the limit of ", limit, " bytes"));
    }
    content.append(buffer, count);
  }
}

absl::StatusOr<std::string> ReadFile(const std::string& path, size_t limit) {
  ASSIGN_OR_RETURN(const UniqueFd fd, Open(path, O_RDONLY));
  auto content = ReadAll(fd.get(), limit);
  if (!content.ok()) return Annotate(content.status(), path);
  return content;
}

absl::Status WriteAll(int fd, std::string_view data) {
  while (!data.empty()) {
    const ssize_t count = TEMP_FAILURE_RETRY(write(fd, data.data(), data.size()));
    if (count < 0) return ErrnoError("cannot write");
    if (count == 0) return absl::DataLossError("cannot write: the file takes no more");
    data.remove_prefix(count);
  }
  return absl::OkStatus();
}

absl::Status WriteFile(const std::string& path, std::string_view data, mode_t mode) {
  ASSIGN_OR_RETURN(const UniqueFd fd, Open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, mode));
  return Annotate(WriteAll(fd.get(), data), path);
}

absl::StatusOr<Pipe> MakePipe() {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return ErrnoError("cannot make a pipe");
  return Pipe{UniqueFd(ends[0]), UniqueFd(ends[1])};
}

absl::Status MakeDirectories(const std::string& path, mode_t mode) {
  if (mkdir(path.c_str(), mode) == 0) return absl::OkStatus();
  if (errno == ENOENT && Dirname(path) != path) {
    RETURN_IF_ERROR(MakeDirectories(Dirname(path), mode));
    if (mkdir(path.c_str(), mode) == 0) return absl::OkStatus();
  }
  const int error = errno;
  if (IsDirectory(path)) return absl::OkStatus();
  errno = error;
  return ErrnoError("cannot make the folder ", path);
}

absl::StatusOr<std::vector<std::string>> ListDirectory(const std::string& path, int directory) {
  ASSIGN_OR_RETURN(UniqueFd fd, Open(path, O_RDONLY | O_DIRECTORY, 0, directory));
  const std::unique_ptr<DIR, int (*)(DIR*)> stream(fdopendir(fd.Release()), closedir);
  if (!stream) return ErrnoError("cannot list ", path);
  std::vector<std::string> names;
  while (const dirent* entry = readdir(stream.get())) {
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  std::sort(names.begin(), names.end());
  return names;
}

std::vector<std::string> NamesIn(const std::string& path, int directory) {
  return ListDirectory(path, directory).value_or(std::vector<std::string>());
}

absl::StatusOr<std::string> RealPath(const std::string& path) {
  char real[PATH_MAX];
  if (realpath(path.c_str(), real) == nullptr) return ErrnoError(path);
  return real;
}

absl::StatusOr<std::string> ReadLink(const std::string& path) {
  char target[PATH_MAX];
  const ssize_t length = readlink(path.c_str(), target, sizeof target);
  if (length < 0) return ErrnoError("cannot read the link ", path);
  return std::string(target, length);
}

bool Exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

bool IsDirectory(const std::string& path) {
  struct stat info {};
  return stat(path.c_str(), &info) == 0 && S_ISDIR(info.st_mode);
}

bool IsMountPoint(const std::string& path) {
  struct statx info {};
  if (statx(AT_FDCWD, path.c_str(), 0, STATX_INO, &info) != 0) return false;
  if (info.stx_attributes_mask & STATX_ATTR_MOUNT_ROOT) {
    return (info.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0;
  }
  // Before Linux 5.8. A file has no "..".
  const auto real = RealPath(path);
  return real.ok() && (*real == "/" || MountIdOf(*real) != MountIdOf(Dirname(*real)));
}

std::optional<uint64_t> MountIdOf(const std::string& path) {
  struct statx info {};
  const auto examine = [&](int flags) {
    return statx(AT_FDCWD, path.c_str(), flags, STATX_MNT_ID, &info) == 0;
  };
  // Where the C library stands in for the call, it refuses the flag.
  if (!examine(AT_STATX_DONT_SYNC) && (errno != EINVAL || !examine(0))) return std::nullopt;
  if ((info.stx_mask & STATX_MNT_ID) != 0) return info.stx_mnt_id;
  // Before Linux 5.8. Without /proc, only a change of device shows.
  constexpr std::string_view kField = "mnt_id:";
  const UniqueFd file(open(path.c_str(), O_PATH | O_CLOEXEC));
  const std::string fields = ReadFile(Cat("/proc/self/fdinfo/", file.get())).value_or("");
  const size_t at = fields.find(kField);
  if (at == std::string::npos) return uint64_t{info.stx_dev_major} << 32 | info.stx_dev_minor;
  return std::strtoull(fields.c_str() + at + kField.size(), nullptr, 10);
}

std::string Dirname(std::string_view path) {
  while (path.size() > 1 && path.back() == '/') path.remove_suffix(1);
  const size_t slash = path.rfind('/');
  if (slash == std::string_view::npos) return ".";
  return std::string(path.substr(0, std::max<size_t>(slash, 1)));
}

std::string Basename(std::string_view path) {
  while (path.size() > 1 && path.back() == '/') path.remove_suffix(1);
  return std::string(path.substr(path.rfind('/') + 1));
}

bool IsBelow(std::string_view path, std::string_view folder) {
  if (folder == "/") folder = "";
  return path.size() > folder.size() + 1 && path.starts_with(folder) && path[folder.size()] == '/';
}

bool IsWithin(std::string_view path, std::string_view folder) {
  return path == folder || IsBelow(path, folder);
}

}  // namespace splinit::os
