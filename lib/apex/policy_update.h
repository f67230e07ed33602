// Android 13 and 14 keep a part of the SELinux policy in SEPolicy.zip, which the APEX
// com.android.sepolicy can update. It is needed before any APEX is mounted, so apexd leaves a
// signed copy in /metadata.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/selinux/policy_files.h"

namespace splinit::apex {

struct PolicyArchive {
  std::string path;
  std::string bytes;  // Empty for doing without.
};

// What to try, best first: the update if its signature is right, and then the system's own archive
// or none. An update that is left out is logged with the reason.
std::vector<PolicyArchive> PolicyArchives(const selinux::PathInRoot& root);

// Leaves in `folder` the archive's policy files, and none of an earlier one. On an error there are
// none at all.
absl::Status UnpackPolicy(const PolicyArchive& archive, const std::string& folder);

}  // namespace splinit::apex
