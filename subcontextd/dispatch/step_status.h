// How the status that a step returns becomes its result.
//
//   absl::OkStatus()    done
//   Skipped(reason)     cannot apply in this place
//   an ENOENT error     absent: passed over in silence (see ErrnoError, and Failed below)
//   any other error     failed; the message is the cause, without file, line or command
#pragma once

#include <string_view>

#include "absl/strings/cord.h"
#include "lib/os/status.h"

namespace splinit::subcontextd {

inline constexpr char kSkippedPayload[] = "splinit/skipped";

// Skipped steps are summed up by their reason, so it must be short and name no particulars.
inline absl::Status Skipped(std::string_view reason) {
  absl::Status status = absl::UnavailableError(Absl(reason));
  status.SetPayload(kSkippedPayload, absl::Cord());
  return status;
}

inline bool IsSkipped(const absl::Status& status) {
  return status.GetPayload(kSkippedPayload).has_value();
}

// Makes an error count as failed even if its cause is a missing file.
inline absl::Status Failed(const absl::Status& status) {
  return status.ok() || IsSkipped(status) ? status : absl::UnknownError(status.message());
}

namespace reason {
inline constexpr char kKernelSetting[] = "kernel settings are the host's";
inline constexpr char kKernelFileSystem[] = "kernel file systems are the host's";
inline constexpr char kDevice[] = "devices are the host's";
inline constexpr char kNoCgroups[] = "no such cgroup hierarchy here";
inline constexpr char kNoSelinux[] = "no SELinux here";
inline constexpr char kSingleId[] = "there is only one user id here";
inline constexpr char kNoPrivilege[] = "needs a privilege that the host withholds";
inline constexpr char kHostNamespace[] = "this namespace is shared with the host";
}  // namespace reason

}  // namespace splinit::subcontextd
