// /dev/cgroup_info/cgroup.rc, from which the libprocessgroup of Android 10 to 15 learns where the
// hierarchies are. netd exits without it.
#pragma once

#include <functional>
#include <string>

#include "lib/os/conventions.h"
#include "subcontextd/cgroups/config.h"

namespace splinit::subcontextd {

inline constexpr char kCgroupRcPath[] = "/dev/cgroup_info/cgroup.rc";

// `is_mounted` is asked about each hierarchy's path.
absl::StatusOr<std::string> EncodeCgroupRc(
    const CgroupConfig& config, const os::Conventions& conventions,
    const std::function<bool(const std::string&)>& is_mounted);

}  // namespace splinit::subcontextd
