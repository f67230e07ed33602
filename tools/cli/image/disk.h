// Builds the partitions of a plan, signs them, and lays them out on a disk.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/image/disk_plan.h"
#include "tools/cli/image/gpt.h"
#include "tools/cli/image/signing_key.h"

namespace splinit::cli {

struct DiskRecipe {
  const DiskPlan& plan;
  const SigningKey& key;
  const Layout& layout;  // What `root` was written from.
  const unpack::AttributeTable& attributes;
  std::string root;                // The staged tree. Its partitions' folders are moved out of it.
  std::string scratch;             // For the partitions' images.
  std::vector<std::string> slots;  // The suffixes to fill.
  uint64_t data_size = 0;
  std::string data_source;  // A folder for /data, instead of the tree's.
};

struct BuiltPartitions {
  std::vector<GptPartition> partitions;
  std::vector<std::string> boot_arguments;  // What a bootloader would pass after verifying them.
};

absl::StatusOr<BuiltPartitions> BuildPartitions(const DiskRecipe& recipe);

}  // namespace splinit::cli
