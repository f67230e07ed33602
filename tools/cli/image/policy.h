// The SELinux policy of an image.
#pragma once

#include <string>

#include "tools/cli/system/layout.h"

namespace splinit::cli {

// A policy that was written for Android's init needs no change, but gets the tree's own
// splinit_sepolicy.cil if there is one. With `for_tests`, also what the bridge and the stand-ins
// need, which no device should have. Gives whether the policy is such a one.
bool AddToAndroidPolicy(Layout& layout, bool for_tests);

// Compiles the CIL policy of the tree staged at `root`, unless the device has a way to get one.
// After an addition it always does, to spare each boot that time.
absl::Status PrecompilePolicy(const Layout& layout, const std::string& root);

}  // namespace splinit::cli
