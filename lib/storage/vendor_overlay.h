// Lays each folder of /{system,product}/vendor_overlay/VNDK_VERSION over its namesake in /vendor.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace splinit::storage {

// Leaves alone those that are mounted already.
void MountVendorOverlays(const std::string& vndk_version,
                         const std::function<void(const std::string&)>& warn);

// The same before there are properties, so that the scripts in an overlay are read. The version is
// that of PID 1's arguments, or else of the vendor's prop files.
void MountVendorOverlaysAtBoot(const std::vector<std::string>& init_arguments);

}  // namespace splinit::storage
