// Finds the fstab as Android does, and fits it to this boot: slots, and skip_mount.cfg.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "lib/os/status.h"
#include "lib/storage/fstab.h"

namespace splinit::storage {

// The value of androidboot.NAME; empty if it has none.
using BootValue = std::function<std::string(std::string_view name)>;

// The partition that holds the table of logical partitions.
std::string SuperPartitionName(const BootValue& boot_value);

struct FstabSource {
  BootValue boot_value;
  std::string root;  // Put before every path.

  // One file.
  absl::StatusOr<Fstab> Read(const std::string& path) const;
  // The device tree's entries, then those of the first file on the search path. If there is
  // neither, a NotFound error says where it looked.
  absl::StatusOr<Fstab> ReadDefault() const;
  // The first file on the search path.
  absl::StatusOr<std::string> FindFile() const;

  // Drops the entries that the system partition asks to have skipped.
  void ApplySkipMountConfig(std::vector<FstabEntry>& entries) const;

  bool InRecovery() const;
};

}  // namespace splinit::storage
