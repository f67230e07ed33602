#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/storage/partition_file.h"

namespace splinit::cli {

inline constexpr uint64_t kMebibyte = 1 << 20;

struct GptPartition {
  std::string name;
  uint64_t size = 0;  // A multiple of the sector size.
  std::string image;  // What it begins with. Empty leaves it erased.
};

// Writes a sparse disk with 512-byte sectors, each partition on a MiB boundary.
absl::Status WriteGptDisk(const std::string& path, const std::vector<GptPartition>& partitions);

// Copies a whole file to `offset`, and leaves its holes as holes.
absl::Status CopySparsely(const std::string& source, const storage::PartitionFile& target,
                          uint64_t offset);

}  // namespace splinit::cli
