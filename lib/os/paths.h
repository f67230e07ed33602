// Paths that more than one program must agree on.
#pragma once

#include <sys/stat.h>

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
  const int saved_errno = errno;
  struct stat spare {};
  struct stat init {};
  // Anyone can make a folder in /dev/shm, so only PID 1's own counts.
  const bool is_spare = stat("/dev/socket", &init) != 0 && lstat(kSpareRuntimeRoot, &spare) == 0 &&
                        stat("/proc/1", &init) == 0 && spare.st_uid == init.st_uid;
  errno = saved_errno;
  return is_spare ? kSpareRuntimeRoot : "";
}

}  // namespace splinit::os
