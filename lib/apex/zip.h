// Just enough of the zip format for a small archive in memory. libarchive, which the host tool
// uses, would be larger than the rest of init's work with SELinux.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::apex {

// A member that is stored or deflated. absl::IsNotFound if the archive has none of that name.
absl::StatusOr<std::string> ReadZipMember(std::string_view archive, std::string_view name);

}  // namespace splinit::apex
