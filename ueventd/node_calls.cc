#include <sys/capability.h>
#include <sys/fsuid.h>
#include <sys/stat.h>

#include "ueventd/dev_tree.h"

namespace splinit::ueventd {
namespace {

// The change takes CAP_MKNOD out of effect. The securebit against that needs CAP_SETPCAP, which
// Android's policy does not give to ueventd.
void SetFileSystemUser(uid_t user) {
  cap_t capabilities = cap_get_proc();
  setfsuid(user);
  cap_set_proc(capabilities);
  cap_free(capabilities);
}

// The file-system ids and the label for new files belong to the thread. With them set, one mknod
// gives the node all that its rule says, and nobody ever sees it otherwise.
int MakeKernelNode(const std::string& path, const NodeSpec& spec) {
  const selinux::ScopedLabel label(spec.label);
  if (!label.status().ok()) return EINVAL;
  if (spec.access.group != 0) setfsgid(spec.access.group);
  if (spec.access.user != 0) SetFileSystemUser(spec.access.user);
  // These calls report no failure, only the id that was in force.
  const bool has_ids =
      (spec.access.group == 0 || static_cast<gid_t>(setfsgid(-1)) == spec.access.group) &&
      (spec.access.user == 0 || static_cast<uid_t>(setfsuid(-1)) == spec.access.user);
  int error = EPERM;
  if (has_ids)
    error = mknod(path.c_str(), spec.type | spec.access.mode, spec.number) == 0 ? 0 : errno;
  if (spec.access.user != 0) setfsuid(0);
  if (spec.access.group != 0) setfsgid(0);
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
