// What a command's handler is given, and how it answers.
//
// A handler runs on a worker thread, in the mount namespace that its step names, with umask 0. It
// may block for as long as it likes, and other handlers may run meanwhile. The engine has expanded
// the arguments and the table has checked their number. A handler caught by the daemon's death is
// run again, so it should tolerate finding its work half done.
//
//   absl::OkStatus()    done
//   Skipped(reason)     cannot apply in this place
//   an ENOENT error     absent: passed over in silence (see ErrnoError, and Failed below)
//   any other error     failed; the message is the cause, without file, line or command
#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/cord.h"
#include "lib/os/status.h"
#include "lib/text/expand.h"
#include "protocol/subcontextd.model.h"

namespace splinit::subcontextd {

using Arguments = std::vector<std::string>;  // The keyword first.

struct Place {
  bool owns_machine = false;  // See lib/os/place.h.
  bool single_id = false;
};

class Facilities;

struct CommandContext {
  Place place;
  text::PropertyLookup properties;
  // For `properties`, `events`, `environment` and `warnings`. The rest is filled in afterwards.
  model::Outcome& outcome;
  Facilities* facilities = nullptr;  // Users, labels and cgroups: see facilities.h.
  uint64_t* memo = nullptr;          // Starts as 0, and lasts from a first attempt to the second.
};

using CommandHandler = absl::Status (*)(const Arguments& args, CommandContext& context);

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

// Permission bits as rc files write them: "0644".
inline std::string ModeText(mode_t mode) {
  std::string digits;
  for (int shift = 9; shift >= 0; shift -= 3)
    digits += static_cast<char>('0' + (mode >> shift & 7));
  return digits;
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
