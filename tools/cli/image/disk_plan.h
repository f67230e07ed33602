// The fstab is the plan of the disk: each partition that it names is built, from the tree's folder
// at its mount point.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "lib/storage/fstab.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

struct PlannedPartition {
  std::string name;  // Without a slot's suffix.
  storage::FstabEntry entry;
  std::string folder;  // In the layout. Empty for a partition that is left erased.

  bool read_only() const;
  bool has_slots() const { return entry.slot_select || entry.slot_select_other; }
};

struct DiskPlan {
  std::string fstab;  // The text, for the ramdisk.
  std::vector<PlannedPartition> partitions;
  std::vector<std::string> modules;  // Those that mounting them takes.
  bool encrypts_files = false;

  bool has_slots() const;
};

// Takes the tree's fstab.SUFFIX, or writes one for it. Adds the mount points to the layout.
absl::StatusOr<DiskPlan> PlanDisk(Layout& layout, const std::string& fstab_suffix);

inline constexpr char kDefaultFstabSuffix[] = "splinit";

}  // namespace splinit::cli
