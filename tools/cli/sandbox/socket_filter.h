#pragma once

#include "lib/os/status.h"

namespace splinit::cli {

// A network namespace does not confine AF_VSOCK, on which adbd listens by itself. After this, the
// caller and all that it starts find no such family. Needs CAP_SYS_ADMIN in its user namespace.
absl::Status WallOffVsock();

}  // namespace splinit::cli
