#pragma once

#include "tools/cli/system/layout.h"

namespace splinit::cli {

// The third-party code that splinit has added to a layout, or that is in init if `layout` is null.
std::string LicenseList(const Layout* layout);

// Lists the third-party code that splinit has added to an image, each with its licence: in the file
// third-party.txt of the folder `out`, and in the layout.
absl::Status ListLicenses(Layout& layout, bool has_kernel_code, const std::string& out);

}  // namespace splinit::cli
