// Where a system keeps its policy, on Android's terms. Paths that come back have been through
// `root`.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::selinux {

inline constexpr char kMonolithicPolicy[] = "/sepolicy";
inline constexpr char kPlatformPolicySource[] = "/system/etc/selinux/plat_sepolicy.cil";
inline constexpr char kVendorPrecompiledPolicy[] = "/vendor/etc/selinux/precompiled_sepolicy";
inline constexpr char kOdmPrecompiledPolicy[] = "/odm/etc/selinux/precompiled_sepolicy";
// What comes from SEPolicy.zip. The two files are removed once the policy is loaded.
inline constexpr char kApexPolicyFolder[] = "/dev/selinux";
inline constexpr char kApexPolicySource[] = "/dev/selinux/apex_sepolicy.cil";
inline constexpr char kApexPolicyHash[] = "/dev/selinux/apex_sepolicy.sha256";
// A tree's own rules on top of its partitions', and those of `splinit vm`.
inline constexpr char kAddedPolicySource[] = "/system/etc/selinux/splinit_sepolicy.cil";
inline constexpr char kAddedPolicyHash[] = "/system/etc/selinux/splinit_sepolicy.sha256";
// A precompiled policy has a copy of each beside it, named POLICY.NAME.
inline constexpr const char* kPolicyHashes[] = {
    "/system/etc/selinux/plat_sepolicy_and_mapping.sha256",
    "/system_ext/etc/selinux/system_ext_sepolicy_and_mapping.sha256",
    "/product/etc/selinux/product_sepolicy_and_mapping.sha256", kApexPolicyHash, kAddedPolicyHash};

// From a path on the device to the one by which the caller can open it.
using PathInRoot = std::function<std::string(const std::string& path)>;

// The odm or vendor partition's compiled policy, if it was built from the sources that the other
// partitions hold now. The error says why not.
absl::StatusOr<std::string> FindPrecompiledPolicy(const PathInRoot& root);

// The CIL files of all partitions. The platform's comes first.
absl::StatusOr<std::vector<std::string>> PolicySources(const PathInRoot& root);

// What follows "secilc" in the command that compiles `sources` to `output`.
std::vector<std::string> SecilcArguments(const std::vector<std::string>& sources,
                                         const std::string& output);

}  // namespace splinit::selinux
