// What a partition holds, as far as deciding to check or format it needs.
#pragma once

#include "lib/storage/partition_file.h"

namespace splinit::storage {

enum class Content {
  kEmpty,     // Erased: safe to format.
  kExt,       // ext2, ext3 or ext4, cleanly unmounted.
  kExtDirty,  // Not cleanly unmounted, or marked as having errors.
  kF2fs,
  kOther,  // Another file system, a damaged one, or ciphertext.
};

// A partition is empty if its first 4 MiB are all 0x00 or all 0xff, and no spare ext superblock is
// left beyond. So a file system that has only lost its first blocks does not count as empty.
absl::StatusOr<Content> Probe(const PartitionFile& partition);

struct ExtFeatures {
  bool encrypt = false;
  bool stable_inodes = false;
};

// Of a partition that holds an ext file system.
absl::StatusOr<ExtFeatures> ReadExtFeatures(const PartitionFile& partition);

}  // namespace splinit::storage
