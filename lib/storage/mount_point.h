#pragma once

#include <string>

#include "lib/os/status.h"

namespace splinit::storage {

// Whoever can write an unverified partition could plant a link there, and so lead a mount over
// /system. A mount point may pass only through links on the root, in RAM or on a verified
// partition.
absl::Status CheckMountPoint(const std::string& path);

}  // namespace splinit::storage
