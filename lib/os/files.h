#pragma once

#include <fcntl.h>
#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

#include <optional>
#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::os {

inline constexpr size_t kDefaultReadLimit = size_t{64} << 20;

// Always adds O_CLOEXEC and O_NOCTTY.
absl::StatusOr<UniqueFd> Open(const std::string& path, int flags, mode_t mode = 0600,
                              int directory = AT_FDCWD);

// Reads to the end. More than `limit` bytes is an error.
absl::StatusOr<std::string> ReadAll(int fd, size_t limit = kDefaultReadLimit);
absl::StatusOr<std::string> ReadFile(const std::string& path, size_t limit = kDefaultReadLimit);

absl::Status WriteAll(int fd, std::string_view data);
// Creates or truncates. Refuses a symbolic link.
absl::Status WriteFile(const std::string& path, std::string_view data, mode_t mode = 0600);

struct Pipe {
  UniqueFd reader, writer;
};
absl::StatusOr<Pipe> MakePipe();

// Makes `path` and its missing parents.
absl::Status MakeDirectories(const std::string& path, mode_t mode = 0755);

// The sorted names in a folder, without "." and "..".
absl::StatusOr<std::vector<std::string>> ListDirectory(const std::string& path,
                                                       int directory = AT_FDCWD);
// The same, where a folder that cannot be read counts as empty.
std::vector<std::string> NamesIn(const std::string& path, int directory = AT_FDCWD);

absl::StatusOr<std::string> ReadLink(const std::string& path);
// Absolute, and without symbolic links.
absl::StatusOr<std::string> RealPath(const std::string& path);
bool Exists(const std::string& path);
bool IsDirectory(const std::string& path);
bool IsMountPoint(const std::string& path);
// A number that tells the mount which `path` is on from the others.
std::optional<uint64_t> MountIdOf(const std::string& path);

std::string Dirname(std::string_view path);
std::string Basename(std::string_view path);
// These compare names alone. A path is within itself, but not below itself.
bool IsBelow(std::string_view path, std::string_view folder);
bool IsWithin(std::string_view path, std::string_view folder);

}  // namespace splinit::os
