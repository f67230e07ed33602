// Where a system keeps its policy, on Android's terms. Paths that come back include `root`.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::selinux {

inline constexpr char kMonolithicPolicy[] = "/sepolicy";
inline constexpr char kPlatformPolicySource[] = "/system/etc/selinux/plat_sepolicy.cil";
inline constexpr char kVendorPrecompiledPolicy[] = "/vendor/etc/selinux/precompiled_sepolicy";

// The odm or vendor partition's compiled policy, if it was built from the sources that the other
// partitions hold now. The error says why not.
absl::StatusOr<std::string> FindPrecompiledPolicy(const std::string& root);

// The CIL files of all partitions. The platform's comes first.
absl::StatusOr<std::vector<std::string>> PolicySources(const std::string& root);

// What follows "secilc" in the command that compiles `sources` to `output`.
std::vector<std::string> SecilcArguments(const std::vector<std::string>& sources,
                                         const std::string& output);

}  // namespace splinit::selinux
