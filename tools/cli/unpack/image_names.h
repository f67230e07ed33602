// What the names of a firmware's files say about them.
#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"

namespace splinit::unpack {

using PartitionNames = std::set<std::string>;

bool IsFileSystemPartition(std::string_view name);
bool IsBootPartition(std::string_view name);
std::string WithoutSlot(std::string_view name);

struct NamedImage {
  std::string partition;           // Or "super".
  std::vector<std::string> parts;  // One file, or its chunks in order.
  std::string_view compression;    // As from CompressionSuffix.
  std::string after_gap;           // A chunk that lacks the one before it.
};

// The images among `paths`, one for each partition: the least deep, and slot a before slot b.
// `super` comes last, since an image of a partition's own is preferred to the copy in there.
std::vector<NamedImage> FindImages(const std::vector<std::string>& paths);

// The partition that a word of a freely chosen name stands for, as in "vendor-2024.img". It may be
// one that is not unpacked, such as "userdata". Empty if there is none.
std::string PartitionMentionedIn(std::string_view name);

// An error if `paths` hold a partition that is not `present` only in the form of an update.
absl::Status RefuseUpdates(const std::vector<std::string>& paths, const PartitionNames& present);

}  // namespace splinit::unpack
