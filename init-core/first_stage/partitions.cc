#include "init-core/first_stage/partitions.h"

#include "absl/strings/str_join.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/super.h"
#include "lib/text/numbers.h"

namespace splinit::first_stage {
namespace {

devices::BootDevices FindBootDevices(const storage::BootValue& boot_value,
                                     const std::vector<storage::FstabEntry>& entries) {
  std::string named = boot_value("boot_devices");
  if (named.empty()) named = boot_value("boot_device");
  auto boot =
      devices::BootDevices::Parse(named, boot_value("boot_part_uuid"), boot_value("partition_map"));
  if (!boot.devices.empty() || !boot.partition_uuid.empty()) return boot;
  // Failing that, the devices of the fstab's "/dev/block/BUS/DEVICE/by-name/NAME".
  constexpr std::string_view kBlock = "/dev/block/";
  for (const storage::FstabEntry& entry : entries) {
    const size_t start = entry.device.find('/', kBlock.size());
    const size_t end = entry.device.find("/by-name/");
    if (entry.device.starts_with(kBlock) && end != std::string::npos && start < end) {
      boot.devices.insert(entry.device.substr(start + 1, end - start - 1));
    }
  }
  return boot;
}

os::Nanos DiskPatience(const storage::BootValue& boot_value) {
  constexpr int64_t kDefaultSeconds = 10;
  return text::ParseInteger(boot_value("partition_timeout"), 0, 3600).value_or(kDefaultSeconds) *
         os::kSecond;
}

}  // namespace

Partitions::Partitions(const storage::BootValue& boot_value,
                       const std::vector<storage::FstabEntry>& entries)
    : boot_value_(boot_value),
      nodes_(FindBootDevices(boot_value, entries), DiskPatience(boot_value)),
      verified_boot_(boot_value, [this](const std::string& name) { return OpenByName(name); }) {
  for (const storage::FstabEntry& entry : entries) {
    uses_super_ |= entry.logical;
    verified_boot_.RememberKeys(entry);
  }
}

absl::StatusOr<std::string> Partitions::PhysicalNode(const std::string& name) {
  const std::string path = "/dev/block/by-name/" + name;
  RETURN_IF_ERROR(nodes_.Await(path));
  return path;
}

absl::StatusOr<std::string> Partitions::SuperNode() {
  auto node = PhysicalNode(storage::SuperPartitionName(boot_value_));
  const std::string bare = boot_value_("super_partition");
  if (node.ok() || bare.empty() || !boot_value_("force_super_partition").empty() ||
      !os::Exists("/dev/block/by-name/" + bare)) {
    return node;
  }
  os::LogWarning(node.status().message(), "; using ", bare,
                 ", which androidboot.force_super_partition would name without this wait");
  return PhysicalNode(bare);
}

absl::Status Partitions::MapLogicalPartitions() {
  ASSIGN_OR_RETURN(const std::string super_node, SuperNode());
  ASSIGN_OR_RETURN(const auto super, storage::PartitionFile::Open(super_node));
  const auto table = storage::ReadSuper(super, boot_value_("slot_suffix"));
  if (!table.ok()) return Annotate(table.status(), super_node);
  for (const std::string& damage : table->damage) {
    os::LogWarning(super_node, ": ", damage, "; using the backup");
  }

  ASSIGN_OR_RETURN(auto mapper, storage::DeviceMapper::Open());
  for (const storage::LogicalPartition& partition : table->partitions) {
    // Nothing signs this table, so it must not be able to name a verified device.
    if (storage::IsReservedDeviceName(partition.name)) {
      os::LogError(super_node, ": the partition ", partition.name,
                   " is left out: such names are for verified boot's devices");
      continue;
    }
    std::vector<storage::DmTarget> targets;
    for (const storage::Extent& extent : partition.extents) {
      if (extent.zeros) {
        targets.push_back({extent.sectors, "zero", ""});
        continue;
      }
      ASSIGN_OR_RETURN(const std::string node, extent.device == 0
                                                   ? super_node
                                                   : PhysicalNode(table->devices[extent.device]));
      targets.push_back({extent.sectors, "linear", Cat(node, " ", extent.first_sector)});
    }
    if (targets.empty()) continue;
    if (partition.updated) updated_.push_back(partition.name);
    ASSIGN_OR_RETURN(logical_nodes_[partition.name],
                     mapper.Create(partition.name, targets, partition.read_only));
  }
  return absl::OkStatus();
}

std::vector<std::string> Partitions::Updated() {
  if (uses_super_ && !mapped_) mapped_ = MapLogicalPartitions();
  return updated_;
}

absl::StatusOr<std::string> Partitions::LogicalNode(const std::string& name) {
  if (!mapped_) mapped_ = MapLogicalPartitions();
  RETURN_IF_ERROR(*mapped_);
  if (const auto found = logical_nodes_.find(name); found != logical_nodes_.end())
    return found->second;
  const auto first = [](std::string* out, const auto& pair) { *out += pair.first; };
  return absl::NotFoundError(
      Cat("missing logical partition: wanted ", name, "; found ",
          logical_nodes_.empty() ? "none" : absl::StrJoin(logical_nodes_, ", ", first)));
}

absl::StatusOr<storage::PartitionFile> Partitions::OpenByName(const std::string& name) {
  auto node = uses_super_ ? LogicalNode(name) : absl::NotFoundError("");
  if (!node.ok()) node = PhysicalNode(name);
  RETURN_IF_ERROR(node.status());
  return storage::PartitionFile::Open(*node);
}

absl::StatusOr<std::string> Partitions::NodeFor(const storage::FstabEntry& entry) {
  std::string node = entry.device;
  if (entry.logical) {
    ASSIGN_OR_RETURN(node, LogicalNode(entry.device));
  } else {
    RETURN_IF_ERROR(nodes_.Await(node));
  }
  if (!entry.WantsVerity()) return node;

  ASSIGN_OR_RETURN(auto mapper, storage::DeviceMapper::Open());
  const std::string name = storage::VerityDeviceName(entry);
  auto made_before = mapper.FindOver(name, "verity", node);
  if (!absl::IsNotFound(made_before.status())) return made_before;
  ASSIGN_OR_RETURN(const auto target, verified_boot_.TableFor(entry, node));
  if (target) return mapper.Create(name, {*target}, true);
  if (entry.first_stage_mount) return node;
  // This tells mount_all that it may do without verification.
  const std::string plain_name = storage::UnverifiedDeviceName(entry);
  made_before = mapper.FindOver(plain_name, "linear", node);
  if (!absl::IsNotFound(made_before.status())) return made_before;
  ASSIGN_OR_RETURN(const auto file, storage::PartitionFile::Open(node));
  return mapper.Create(plain_name, {{file.size() / storage::kSectorSize, "linear", node + " 0"}},
                       true);
}

}  // namespace splinit::first_stage
