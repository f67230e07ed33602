#pragma once

namespace splinit::os {

// For a daemon, once the boot is done. Returns free heap to the kernel, and unmaps the program's
// own code and constants: most of them are libraries' that only ran at the start, or were mapped
// along with a neighbour. What is used again comes back from the page cache, and the rest is the
// first thing that the kernel reclaims.
void ReleaseStartupMemory();

}  // namespace splinit::os
