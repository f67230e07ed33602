#include "tools/cli/image/disk.h"

#include <sys/stat.h>

#include <algorithm>
#include <cstdio>
#include <map>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"
#include "lib/storage/device_mapper.h"
#include "lib/storage/super.h"
#include "tools/cli/image/file_system.h"
#include "tools/cli/image/labels.h"

namespace splinit::cli {
namespace {

using storage::PartitionFile;

constexpr uint64_t kSmallPartitionSize = 16 * kMebibyte;
constexpr uint64_t kVbmetaPartitionSize = 64 << 10;
constexpr char kTopVbmeta[] = "vbmeta";

class PartitionBuilder {
 public:
  explicit PartitionBuilder(const DiskRecipe& recipe)
      : recipe_(recipe), labels_(BuildLabels(recipe.layout, recipe.root)) {}

  absl::StatusOr<BuiltPartitions> Build() && {
    RETURN_IF_ERROR(SplitTree());
    for (const PlannedPartition& planned : recipe_.plan.partitions) {
      ASSIGN_OR_RETURN(const GptPartition built, BuildOne(planned));
      AddCopies(built, planned.has_slots(), planned.entry.logical ? logical_ : built_.partitions);
      if (!planned.read_only()) writable_.push_back(planned.name);
    }
    RETURN_IF_ERROR(BuildSuper());
    RETURN_IF_ERROR(BuildVbmeta());
    // Last, so that it can grow into the rest of a larger disk.
    std::stable_partition(built_.partitions.begin(), built_.partitions.end(),
                          [](const auto& each) { return each.name != "userdata"; });
    return std::move(built_);
  }

 private:
  std::string ImagePath(const std::string& name) const {
    return Cat(recipe_.scratch, "/", name, ".img");
  }
  std::string SourceOf(const PlannedPartition& planned) const {
    return planned.folder == "/" ? recipe_.root : Cat(recipe_.scratch, "/", planned.name, ".files");
  }

  // Leaves an empty mount point for each partition, the innermost first.
  absl::Status SplitTree() const {
    std::vector<PlannedPartition> partitions = recipe_.plan.partitions;
    std::ranges::sort(partitions, std::greater(), &PlannedPartition::folder);
    for (const PlannedPartition& planned : partitions) {
      if (planned.folder.size() <= 1) continue;
      const std::string folder = recipe_.root + planned.folder;
      if (rename(folder.c_str(), SourceOf(planned).c_str()) != 0 ||
          mkdir(folder.c_str(), 0755) != 0) {
        return ErrnoError("cannot move ", folder);
      }
    }
    return absl::OkStatus();
  }

  bool HasFilesForData() const {
    const auto names = os::ListDirectory(recipe_.data_source);
    return names.ok() && !names->empty();
  }

  absl::StatusOr<GptPartition> BuildOne(const PlannedPartition& planned) {
    const bool is_data = planned.entry.mount_point == "/data";
    const uint64_t room = is_data ? recipe_.data_size : kSmallPartitionSize;
    if (planned.folder.empty()) {
      if (is_data && HasFilesForData()) {
        os::LogWarning(planned.entry.Prefix(), "/data starts empty, without the files in ",
                       recipe_.data_source, ": they can be put only into ext4");
      }
      return GptPartition{planned.name, room};
    }

    const std::string image = ImagePath(planned.name);
    const bool is_seeded = is_data && !recipe_.data_source.empty();
    RETURN_IF_ERROR(BuildFileSystem({.type = planned.entry.type,
                                     .source = is_seeded ? recipe_.data_source : SourceOf(planned),
                                     .mount_point = planned.folder,
                                     .free_bytes = planned.read_only() ? 0 : room,
                                     .encryptable = planned.entry.file_encryption,
                                     .attributes = is_seeded ? nullptr : &recipe_.attributes},
                                    labels_, image));
    if (planned.entry.WantsVerity()) RETURN_IF_ERROR(Protect(planned, image));
    ASSIGN_OR_RETURN(const auto file, PartitionFile::Open(image));
    return GptPartition{planned.name, file.size(), image};
  }

  // As `avbtool add_hashtree_footer` leaves it: data, hash tree, vbmeta, footer.
  absl::Status Protect(const PlannedPartition& planned, const std::string& image) {
    ASSIGN_OR_RETURN(const storage::Hashtree tree, AppendHashtree(image, planned.name));
    ASSIGN_OR_RETURN(const std::string own, recipe_.key.Sign({.hashtrees = {tree}}));
    ASSIGN_OR_RETURN(const auto file, PartitionFile::Open(image, O_RDWR));
    const std::string footer = storage::EncodeAvbFooter(tree.data_size, file.size(), own.size());
    RETURN_IF_ERROR(file.Write(file.size(), own));
    RETURN_IF_ERROR(file.Write(file.size() + kVbmetaPartitionSize - footer.size(), footer));

    const std::string& named = planned.entry.vbmeta_partition;
    storage::Vbmeta& top = vbmetas_[kTopVbmeta];
    if (planned.entry.avb)
      (named.starts_with("vbmeta_") ? vbmetas_[named] : top).hashtrees.push_back(tree);
    return absl::OkStatus();
  }

  void AddCopies(const GptPartition& partition, bool has_slots,
                 std::vector<GptPartition>& list) const {
    if (!has_slots) return list.push_back(partition);
    for (const std::string& slot : recipe_.slots) {
      list.push_back({partition.name + slot, partition.size, partition.image});
    }
  }

  absl::Status BuildSuper() {
    if (logical_.empty()) return absl::OkStatus();
    const std::string image = ImagePath("super");
    ASSIGN_OR_RETURN(const auto super, PartitionFile::Open(image, O_RDWR | O_CREAT));
    std::vector<storage::LogicalPartition> table;
    uint64_t offset = storage::kSuperDataOffset;
    for (const GptPartition& partition : logical_) {
      const bool writable = std::ranges::any_of(writable_, [&](const std::string& name) {
        return partition.name == name || partition.name == name + "_a" ||
               partition.name == name + "_b";
      });
      table.push_back({partition.name,
                       !writable,
                       {{partition.size / storage::kSectorSize, offset / storage::kSectorSize}}});
      if (!partition.image.empty()) RETURN_IF_ERROR(CopySparsely(partition.image, super, offset));
      offset += storage::RoundUp(partition.size, kMebibyte);
    }
    built_.partitions.insert(built_.partitions.begin(), {"super", offset, image});
    return super.Write(0, storage::EncodeSuper(table, offset));
  }

  absl::StatusOr<std::string> AddVbmeta(const std::string& name, const storage::Vbmeta& vbmeta) {
    ASSIGN_OR_RETURN(std::string bytes, recipe_.key.Sign(vbmeta));
    RETURN_IF_ERROR(os::WriteFile(ImagePath(name), bytes));
    AddCopies({name, kVbmetaPartitionSize, ImagePath(name)}, recipe_.plan.has_slots(),
              built_.partitions);
    return bytes;
  }

  absl::Status BuildVbmeta() {
    if (vbmetas_.empty()) return absl::OkStatus();
    storage::Vbmeta top = vbmetas_.extract(kTopVbmeta).mapped();
    std::string chained;
    for (const auto& [name, vbmeta] : vbmetas_) {
      ASSIGN_OR_RETURN(const std::string bytes, AddVbmeta(name, vbmeta));
      chained += bytes;
      top.chains.push_back({name, recipe_.key.public_key()});
    }
    ASSIGN_OR_RETURN(std::string all, AddVbmeta(kTopVbmeta, top));
    all += chained;
    built_.boot_arguments = {
        "androidboot.vbmeta.hash_alg=sha256", Cat("androidboot.vbmeta.size=", all.size()),
        "androidboot.vbmeta.digest=" + storage::Hex(storage::Digest(storage::Hash::kSha256, all)),
        "androidboot.verifiedbootstate=green", "androidboot.veritymode=enforcing"};
    return absl::OkStatus();
  }

  const DiskRecipe& recipe_;
  const selinux::FileContexts labels_;
  std::vector<GptPartition> logical_;
  std::vector<std::string> writable_;
  std::map<std::string, storage::Vbmeta> vbmetas_;
  BuiltPartitions built_;
};

}  // namespace

absl::StatusOr<BuiltPartitions> BuildPartitions(const DiskRecipe& recipe) {
  return PartitionBuilder(recipe).Build();
}

}  // namespace splinit::cli
