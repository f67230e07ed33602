#include "lib/os/root.h"

#include <linux/openat2.h>
#include <sys/syscall.h>

#include <climits>
#include <vector>

#include "lib/os/files.h"

namespace splinit::os {

absl::StatusOr<UniqueFd> OpenInRoot(int root, const std::string& path, int flags) {
  if (root < 0) return Open(path, flags);
  const open_how how{
      .flags = static_cast<unsigned>(flags | O_CLOEXEC | ((flags & O_PATH) != 0 ? 0 : O_NOCTTY)),
      .resolve = RESOLVE_IN_ROOT};
  UniqueFd fd(TEMP_FAILURE_RETRY(syscall(SYS_openat2, root, path.c_str(), &how, sizeof how)));
  if (fd.valid()) return fd;
  // EPERM comes from system call filters that predate openat2, EAGAIN from a concurrent mount.
  if (errno == ENOSYS || errno == EPERM || errno == EAGAIN) return WalkInRoot(root, path, flags);
  return ErrnoError("cannot open ", path);
}

absl::StatusOr<UniqueFd> WalkInRoot(int root, const std::string& path, int flags) {
  constexpr int kMaxLinks = 40;
  std::vector<UniqueFd> folders;  // From the root down to where the walk is.
  std::string rest = path;
  for (int links = 0; links <= kMaxLinks;) {
    rest.erase(0, rest.find_first_not_of('/'));
    const std::string name = rest.empty() ? "." : rest.substr(0, rest.find('/'));
    rest.erase(0, name.size());
    if (name == "." && !rest.empty()) continue;
    if (name == "..") {
      if (!folders.empty()) folders.pop_back();
      continue;
    }

    const int here = folders.empty() ? root : folders.back().get();
    const bool last = rest.empty();
    char target[PATH_MAX];
    const bool follow = !last || (flags & O_NOFOLLOW) == 0;
    const ssize_t length = follow ? readlinkat(here, name.c_str(), target, sizeof target) : -1;
    if (length > 0) {
      if (target[0] == '/') folders.clear();
      rest.insert(0, target, length);
      ++links;
      continue;
    }
    const int step_flags = last ? flags | O_NOCTTY : O_PATH | O_DIRECTORY;
    UniqueFd fd(openat(here, name.c_str(), step_flags | O_NOFOLLOW | O_CLOEXEC));
    if (!fd.valid()) return ErrnoError("cannot open ", path);
    if (last) return fd;
    folders.push_back(std::move(fd));
  }
  errno = ELOOP;
  return ErrnoError("cannot open ", path);
}

absl::StatusOr<struct stat> StatInRoot(int root, const std::string& path, int flags) {
  ASSIGN_OR_RETURN(const UniqueFd fd, OpenInRoot(root, path, O_PATH | flags));
  struct stat info {};
  if (fstat(fd.get(), &info) != 0) return ErrnoError("cannot look at ", path);
  return info;
}

}  // namespace splinit::os
