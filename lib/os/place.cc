#include "lib/os/place.h"

#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <vector>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::os {

bool HasOwnKernel() {
  // The kernel gives its first PID namespace this fixed inode number. An SELinux policy lets any
  // process read the link, but not follow it.
  const auto name = ReadLink("/proc/self/ns/pid");
  if (name.ok()) return *name == "pid:[4026531836]";
  // A kernel built without PID namespaces has no containers.
  return absl::IsNotFound(name.status()) && Exists("/proc/self/status");
}

bool HasSingleId() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3] = {};
  constexpr uint32_t kNeeded = 1 << CAP_SETUID | 1 << CAP_SETGID;
  if (syscall(SYS_capget, &header, held) == 0 && (held[0].permitted & kNeeded) != kNeeded)
    return true;
  const auto map = ReadFile("/proc/self/uid_map");
  if (!map.ok()) return false;
  const std::vector<std::string> fields =
      absl::StrSplit(*map, absl::ByAnyChar(" \n"), absl::SkipEmpty());
  return fields.size() == 3 && fields[2] == "1";
}

}  // namespace splinit::os
