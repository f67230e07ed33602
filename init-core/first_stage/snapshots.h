// Virtual A/B. Until an update is merged, the new slot's partitions hold the old content, or half
// of each, and the rest is in snapshots, which splinit cannot read.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::first_stage {

// An error if one of the `updated` logical partitions has a snapshot. `metadata` is where that
// partition is mounted.
absl::Status CheckUpdateIsMerged(const std::string& metadata, const std::string& slot_suffix,
                                 const std::vector<std::string>& updated);

}  // namespace splinit::first_stage
