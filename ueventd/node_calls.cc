#include <sys/fsuid.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ueventd/dev_tree.h"

namespace splinit::ueventd {
namespace {

// The file-system group and the label for new files belong to the thread. With them set, only root
// ever sees the node otherwise than its rule says. Android 10 lets ueventd take no other user's id.
int MakeKernelNode(const std::string& path, const NodeSpec& spec) {
  const selinux::ScopedLabel label(spec.label);
  if (!label.status().ok()) return EINVAL;
  const auto [user, group] = std::pair(spec.access.user, spec.access.group);
  if (group != 0) setfsgid(group);
  // That call reports no failure, only the id that was in force.
  int error = group == 0 || static_cast<gid_t>(setfsgid(-1)) == group ? 0 : EPERM;
  if (error == 0 && (mknod(path.c_str(), spec.type | spec.access.mode, spec.number) != 0 ||
                     (user != 0 && lchown(path.c_str(), user, -1) != 0))) {
    error = errno;
  }
  if (group != 0) setfsgid(0);
  return error;
}

bool IsSameKernelDevice(const std::string& path, const NodeSpec& spec) {
  struct stat info {};
  return lstat(path.c_str(), &info) == 0 && (info.st_mode & S_IFMT) == spec.type &&
         info.st_rdev == spec.number;
}

}  // namespace

NodeCalls NodeCalls::ForKernel() {
  umask(0);
  return NodeCalls{MakeKernelNode, IsSameKernelDevice};
}

}  // namespace splinit::ueventd
