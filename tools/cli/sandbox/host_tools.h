// A firmware's shell and toolbox are usually for another processor. COMMAND then gets BusyBox and
// splinit's own tools, in a folder apart, so that the firmware's files stay what its scripts
// expect.
#pragma once

#include "tools/cli/system/program_inspector.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

inline constexpr char kHostTools[] = "/splinit/bin";

// Gives whether they were needed. With `replaces_shell`, `#!/system/bin/sh` leads to them too.
absl::StatusOr<bool> AddHostTools(System& system, const Platform& platform, bool replaces_shell);

}  // namespace splinit::cli
