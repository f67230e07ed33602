#include "lib/os/place.h"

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
  const auto map = ReadFile("/proc/self/uid_map");
  if (!map.ok()) return false;
  const std::vector<std::string> fields =
      absl::StrSplit(*map, absl::ByAnyChar(" \n"), absl::SkipEmpty());
  return fields.size() == 3 && fields[2] == "1";
}

}  // namespace splinit::os
