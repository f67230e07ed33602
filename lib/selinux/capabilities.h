#pragma once

#include <linux/capability.h>

#include <initializer_list>

#include "lib/os/status.h"

namespace splinit::selinux {

// Gives up every capability but `kept` (CAP_CHOWN, ...) for good: the bounding set shrinks too, so
// no program that this one runs gets them back. One that the place never granted is no error.
// Capabilities belong to a thread, so call this before starting any.
absl::Status KeepCapabilities(std::initializer_list<int> kept);

}  // namespace splinit::selinux
