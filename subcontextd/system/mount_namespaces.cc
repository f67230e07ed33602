#include "subcontextd/system/mount_namespaces.h"

#include <sched.h>
#include <sys/stat.h>

namespace splinit::subcontextd {
namespace {

bool IsInside(int fd) {
  struct stat current {
  }, wanted{};
  return stat("/proc/thread-self/ns/mnt", &current) == 0 && fstat(fd, &wanted) == 0 &&
         current.st_ino == wanted.st_ino;
}

}  // namespace

absl::Status MountNamespaces::Enter(model::MountNamespace wanted) const {
  // Like the namespace itself, this belongs to the thread.
  thread_local int entered = -1;
  const int fd = fds_[wanted == model::MountNamespace::kBootstrap ? 0 : 1];
  if (fd < 0 || fd == entered) return absl::OkStatus();
  // A thread shares its root with those that it has started, until it says otherwise.
  if (!IsInside(fd) && (unshare(CLONE_FS) != 0 || setns(fd, CLONE_NEWNS) != 0)) {
    return ErrnoError("cannot enter the mount namespace");
  }
  entered = fd;
  return absl::OkStatus();
}

}  // namespace splinit::subcontextd
