// The last steps on a kernel of our own. Never call these in a container.
#pragma once

#include <string_view>

#include "lib/os/clock.h"

namespace splinit::rebooting {

// A link to the partition that the fstab calls /misc. The first stage makes it.
inline constexpr char kMiscLinkPath[] = "/dev/.misc";

// For when every other process is gone. Leaves a message for the bootloader if the target needs
// one, turns swap off, makes every file system clean, and then reboots or powers off as `powerctl`
// (a value of sys.powerctl) says. A disk that still hangs at `deadline` is left behind.
[[noreturn]] void UnmountAndReboot(std::string_view powerctl, os::Nanos deadline);

// Reboots at once, without a sync. Async-signal-safe.
[[noreturn]] void RebootNow(const char* target);

}  // namespace splinit::rebooting
