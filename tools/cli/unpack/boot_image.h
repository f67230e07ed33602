#pragma once

#include <string>

#include "lib/os/status.h"

namespace splinit::unpack {

// Makes `folder`, with ramdisk/, cmdline and bootconfig, from a boot or init_boot image (header 0
// to 4), a vendor_boot image (3 and 4) or a bare ramdisk. Fragments for recovery are left out.
absl::Status ExtractBootImage(const std::string& image, const std::string& folder);

}  // namespace splinit::unpack
