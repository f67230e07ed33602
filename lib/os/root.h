// Paths below a folder that stands for "/".
#pragma once

#include <sys/stat.h>

#include <string>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::os {

// Opens an existing file as a process would whose root is `root`: neither ".." nor a symbolic link
// leads out of it. A negative `root` is the real one.
absl::StatusOr<UniqueFd> OpenInRoot(int root, const std::string& path, int flags);

// The same without openat2, for kernels before Linux 5.6.
absl::StatusOr<UniqueFd> WalkInRoot(int root, const std::string& path, int flags);

// Opens nothing for reading, so it is safe on FIFOs and devices. `flags` may be O_NOFOLLOW.
absl::StatusOr<struct stat> StatInRoot(int root, const std::string& path, int flags = 0);

}  // namespace splinit::os
