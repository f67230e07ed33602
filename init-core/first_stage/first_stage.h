// /init: prepares the root file system, and becomes `/system/bin/init selinux_setup`.
#pragma once

namespace splinit::first_stage {

// Returns only if it fails, or in a process that is not PID 1.
int Main(int argc, char** argv);

// For `init selinux_setup`. If Android's first stage has run that, and not ours, this supplies what
// ours would have, and runs it again. Otherwise it returns.
void CompleteIfAndroids(int argc, char** argv);

}  // namespace splinit::first_stage
