// Paths that more than one program must agree on.
#pragma once

#include <sys/stat.h>

#include <atomic>
#include <cerrno>

namespace splinit::os {

inline constexpr char kControlSocketPath[] = "/dev/socket/splinit";
inline constexpr char kPropertySocketPath[] = "/dev/socket/property_service";
inline constexpr char kSystemPropertySocketPath[] = "/dev/socket/property_service_for_system";
// Root only. Holds each service's output FIFO and what was read from it.
inline constexpr char kOutputDirectory[] = "/dev/splinit/output";
inline constexpr char kNotifyDirectory[] = "/dev/splinit/notify";
inline constexpr char kBootingMarkerPath[] = "/dev/.booting";
inline constexpr char kBuiltInScriptsDirectory[] = "/dev/splinit/scripts";
// In the ramdisk: further arguments for init, each ended by a zero byte.
inline constexpr char kRamdiskArgumentsPath[] = "/splinit.args";

inline constexpr char kSpareRuntimeRoot[] = "/dev/shm/splinit";

// What precedes init's own paths in /dev. It is empty, except in a container whose user may not
// write there. The C library uses this too, so it needs no C++ run time.
inline const char* RuntimeRoot() {
  // Stays null until the first stage has made one of the two folders.
  static constinit std::atomic<const char*> found = nullptr;
  if (const char* known = found.load(std::memory_order_relaxed)) return known;
  const int saved_errno = errno;
  struct stat spare {};
  struct stat init {};
  const char* root = nullptr;
  if (stat("/dev/socket", &init) == 0) {
    root = "";
  } else if (lstat(kSpareRuntimeRoot, &spare) == 0 && stat("/proc/1", &init) == 0 &&
             spare.st_uid == init.st_uid) {
    // Anyone can make a folder in /dev/shm, so only PID 1's own counts.
    root = kSpareRuntimeRoot;
  }
  errno = saved_errno;
  found.store(root, std::memory_order_relaxed);
  return root != nullptr ? root : "";
}

}  // namespace splinit::os
