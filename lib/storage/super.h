// Android's `super` partition, version 10.0 to 10.2, as lpmake writes it:
//
//   4 KiB unused | geometry | its backup | a table for each slot | their backups | data
//
// A slot's table lists logical partitions, each a run of extents on the block devices. The
// geometry, a table's header and its rows each have a SHA-256 checksum.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "lib/storage/partition_file.h"

namespace splinit::storage {

struct Extent {
  uint64_t sectors = 0;
  uint64_t first_sector = 0;
  uint32_t device = 0;  // An index into SuperTable::devices.
  bool zeros = false;   // It has no storage.
  bool operator==(const Extent&) const = default;
};

struct LogicalPartition {
  std::string name;
  bool read_only = true;
  std::vector<Extent> extents;
  bool updated = false;  // An update wrote it, not a flash.
  bool operator==(const LogicalPartition&) const = default;
};

struct SuperTable {
  std::vector<LogicalPartition> partitions;  // Without those that are disabled.
  std::vector<std::string> devices;          // Partition names; the first holds the table.
  std::vector<std::string> damage;           // Why a backup was used.
};

// `slot_suffix` is "_a", "_b" or empty.
absl::StatusOr<SuperTable> ReadSuper(const PartitionFile& super, std::string_view slot_suffix);

// Where the data begins in what EncodeSuper describes.
inline constexpr uint64_t kSuperDataOffset = 1 << 20;

// All that precedes the data in a partition named "super" of `size` bytes, with two slots.
std::string EncodeSuper(const std::vector<LogicalPartition>& partitions, uint64_t size);

}  // namespace splinit::storage
