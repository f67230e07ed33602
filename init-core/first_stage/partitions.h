// From an fstab entry to the node to mount: a physical partition, perhaps a logical one inside
// `super`, perhaps dm-verity on top. Each layer is made when first asked for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "init-core/first_stage/block_nodes.h"
#include "init-core/first_stage/verified_boot.h"
#include "lib/storage/fstab_source.h"

namespace splinit::first_stage {

class Partitions {
 public:
  Partitions(const storage::BootValue& boot_value, const std::vector<storage::FstabEntry>& entries);
  Partitions(const Partitions&) = delete;

  absl::StatusOr<std::string> NodeFor(const storage::FstabEntry& entry);
  // The logical partitions that an update wrote. It makes their devices, but reads none.
  std::vector<std::string> Updated();
  // See BlockNodes.
  void RemoveUnusedNodes(const std::string& spared) { nodes_.RemoveUnawaited(spared); }

 private:
  absl::StatusOr<std::string> PhysicalNode(const std::string& name);
  absl::StatusOr<std::string> LogicalNode(const std::string& name);
  absl::StatusOr<std::string> SuperNode();
  absl::Status MapLogicalPartitions();
  absl::StatusOr<storage::PartitionFile> OpenByName(const std::string& name);

  storage::BootValue boot_value_;
  BlockNodes nodes_;
  VerifiedBoot verified_boot_;
  bool uses_super_ = false;
  std::optional<absl::Status> mapped_;
  std::vector<std::string> updated_;
  std::map<std::string, std::string> logical_nodes_;
};

}  // namespace splinit::first_stage
