// Seccomp filters, for the caller and all that it starts. They need CAP_SYS_ADMIN in its user
// namespace.
#pragma once

#include "lib/os/status.h"

namespace splinit::cli {

// A network namespace does not confine AF_VSOCK, on which adbd listens by itself. After this, there
// is no such family.
absl::Status WallOffVsock();

// Nobody in the sandbox may take a negative nice value, and some makers' logd aborts for that.
// After this, such a request succeeds and changes nothing.
absl::Status IgnoreRaisedPriorities();

}  // namespace splinit::cli
