#include "lib/os/place.h"

#include <sys/stat.h>

#include <vector>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::os {

bool HasOwnKernel() {
  // The kernel gives its first PID namespace this fixed inode number.
  constexpr ino_t kInitialPidNamespace = 0xEFFFFFFC;
  struct stat info {};
  if (stat("/proc/self/ns/pid", &info) == 0) return info.st_ino == kInitialPidNamespace;
  // A kernel built without PID namespaces has no containers.
  return errno == ENOENT && Exists("/proc/self/status");
}

bool HasSingleId() {
  const auto map = ReadFile("/proc/self/uid_map");
  if (!map.ok()) return false;
  const std::vector<std::string> fields =
      absl::StrSplit(*map, absl::ByAnyChar(" \n"), absl::SkipEmpty());
  return fields.size() == 3 && fields[2] == "1";
}

}  // namespace splinit::os
