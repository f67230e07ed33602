// From a folder, a zip or one file of images to a folder for each partition.
#include <algorithm>

#include "absl/strings/str_join.h"
#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/storage/super.h"
#include "tools/cli/unpack/archives.h"
#include "tools/cli/unpack/boot_image.h"
#include "tools/cli/unpack/cache.h"
#include "tools/cli/unpack/formats.h"
#include "tools/cli/unpack/image_names.h"
#include "tools/cli/unpack/unpack.h"

namespace splinit::unpack {
namespace {

using PartitionFolders = std::map<std::string, std::string>;

absl::Status CopyLogicalPartition(const storage::PartitionFile& super,
                                  std::vector<storage::Extent> extents, const std::string& output) {
  constexpr uint64_t kSector = 512;
  constexpr uint64_t kSectorsAtOnce = 512;
  std::string bytes;
  auto extent = extents.begin();
  return WriteWithHoles(output, [&]() -> absl::StatusOr<std::string_view> {
    while (extent != extents.end() && extent->sectors == 0) ++extent;
    if (extent == extents.end()) return std::string_view();
    if (!extent->zeros && extent->device != 0) {
      return absl::UnimplementedError("a part lies on another device; give its own image instead");
    }
    const uint64_t sectors = std::min(extent->sectors, kSectorsAtOnce);
    if (extent->zeros) {
      bytes.assign(sectors * kSector, '\0');
    } else if ((extent->first_sector + extent->sectors) * kSector > super.size()) {
      return Invalid("truncated: the image ends at byte ", super.size(), ", before this partition");
    } else {
      ASSIGN_OR_RETURN(bytes, super.Read(extent->first_sector * kSector, sectors * kSector));
    }
    extent->first_sector += sectors;
    extent->sectors -= sectors;
    return std::string_view(bytes);
  });
}

// Fills one entry of the cache. Each file on the way is removed as soon as the next is made.
class ImageExtractor {
 public:
  ImageExtractor(std::string entry, PartitionNames skip)
      : entry_(std::move(entry)), present_(std::move(skip)) {}

  // An empty name of a partition leaves it to the content.
  absl::Status Extract(const NamedImage& image) {
    if (!image.after_gap.empty()) {
      return Invalid("the part before ", os::Basename(image.after_gap), " is missing");
    }
    ASSIGN_OR_RETURN(const std::string raw, MakeRaw(image));
    ASSIGN_OR_RETURN(const Format format, Identify(raw));
    if (format == Format::kSuper) {
      RETURN_IF_ERROR(ExtractSuper(raw));
    } else if (image.partition == "super" && format == Format::kUnknown) {
      return Invalid("it has no table of logical partitions; it may be truncated or damaged");
    } else if (image.partition.empty() || image.partition == "super") {
      RETURN_IF_ERROR(ExtractPartition(raw, format == Format::kBoot         ? "boot"
                                            : format == Format::kVendorBoot ? "vendor_boot"
                                                                            : "system"));
    } else {
      RETURN_IF_ERROR(ExtractPartition(raw, image.partition));
    }
    Discard({raw});
    return absl::OkStatus();
  }

  absl::Status ExtractZip(const std::string& zip, bool is_inner = false) {
    ASSIGN_OR_RETURN(const auto members, ListZip(zip));
    for (NamedImage image : FindImages(members)) {
      if (present_.contains(image.partition)) continue;
      const std::string name = image.parts[0];
      for (std::string& part : image.parts) {
        const std::string member = std::exchange(part, NewScratchName());
        RETURN_IF_ERROR(Annotate(ExtractFromZip(zip, member, part), member));
      }
      RETURN_IF_ERROR(Annotate(Extract(image), name));
    }
    for (const std::string& member : members) {
      if (is_inner || !member.ends_with(".zip") || present_.contains("system")) continue;
      const std::string inner = NewScratchName();
      RETURN_IF_ERROR(Annotate(ExtractFromZip(zip, member, inner), member));
      RETURN_IF_ERROR(Annotate(ExtractZip(inner, true), member));
      Discard({inner});
    }
    return RefuseUpdates(members, present_);
  }

 private:
  std::string ScratchPrefix() const { return entry_ + "/scratch-"; }
  std::string NewScratchName() { return Cat(ScratchPrefix(), ++scratch_files_); }

  // Spares the user's own files.
  void Discard(const std::vector<std::string>& files) const {
    for (const std::string& file : files) {
      if (file.starts_with(ScratchPrefix())) unlink(file.c_str());
    }
  }

  // Sparse chunks each have a header; the parts of a file that was merely split do not.
  absl::StatusOr<std::string> MakeRaw(const NamedImage& image) {
    std::vector<std::string> parts = image.parts;
    const auto is_sparse = [](const std::string& file) {
      return Identify(file).value_or(Format::kUnknown) == Format::kSparse;
    };
    if (!image.compression.empty() ||
        (parts.size() > 1 && !std::ranges::all_of(parts, is_sparse))) {
      const std::string joined = NewScratchName();
      RETURN_IF_ERROR(JoinParts(parts, image.compression, joined));
      Discard(std::exchange(parts, {joined}));
    }
    if (!is_sparse(parts[0])) return parts[0];
    std::string raw = NewScratchName();
    RETURN_IF_ERROR(host::FindTool("simg2img").status());
    std::vector<std::string> command = {"simg2img"};
    command.insert(command.end(), parts.begin(), parts.end());
    command.push_back(raw);
    RETURN_IF_ERROR(
        Annotate(host::RunTool(command).status(),
                 "the sparse image is truncated or damaged, or the cache's disk is full"));
    Discard(parts);
    return raw;
  }

  absl::Status ExtractPartition(const std::string& raw, const std::string& name) {
    if (!present_.insert(name).second) return absl::OkStatus();
    const std::string folder = Cat(entry_, "/", name);
    return IsBootPartition(name) ? ExtractBootImage(raw, folder) : ExtractFileSystem(raw, folder);
  }

  absl::Status ExtractSuper(const std::string& raw) {
    ASSIGN_OR_RETURN(const auto super, storage::PartitionFile::Open(raw));
    ASSIGN_OR_RETURN(storage::SuperTable table, storage::ReadSuper(super, "_a"));
    std::ranges::sort(table.partitions, {}, &storage::LogicalPartition::name);
    for (const storage::LogicalPartition& partition : table.partitions) {
      const std::string name = WithoutSlot(partition.name);
      if (partition.extents.empty() || !IsFileSystemPartition(name) || present_.contains(name)) {
        continue;
      }
      const std::string copy = NewScratchName();
      RETURN_IF_ERROR(
          Annotate(CopyLogicalPartition(super, partition.extents, copy), partition.name));
      // A slot that was never written may have room all the same.
      if (partition.name.ends_with("_b") &&
          Identify(copy).value_or(Format::kUnknown) == Format::kUnknown) {
        Discard({copy});
        continue;
      }
      RETURN_IF_ERROR(Annotate(ExtractPartition(copy, name), partition.name));
      Discard({copy});
    }
    return absl::OkStatus();
  }

  std::string entry_;
  PartitionNames present_;
  int scratch_files_ = 0;
};

// Gathers the entries of the cache. The first source of a partition wins.
class PartitionCollector {
 public:
  explicit PartitionCollector(PartitionNames skip) : present_(std::move(skip)) {}

  const PartitionFolders& folders() const { return folders_; }

  absl::Status AddFolder(const std::string& folder) {
    ASSIGN_OR_RETURN(std::vector<std::string> paths, os::ListDirectory(folder));
    for (std::string& path : paths) path = Cat(folder, "/", path);
    std::erase_if(paths,
                  [](const auto& path) { return !os::Exists(path) || os::IsDirectory(path); });
    // A dump, which has its files as folders, may have lost the large parts of an image.
    const bool is_dump = present_.contains("system");
    for (const NamedImage& image : FindImages(paths)) {
      if (!is_dump || image.after_gap.empty()) RETURN_IF_ERROR(AddImage(image));
    }
    for (const std::string& path : paths) {
      // What is left of a factory zip after unzipping it.
      const bool has_images = os::Basename(path).starts_with("image-") && path.ends_with(".zip");
      if (has_images && !present_.contains("system")) RETURN_IF_ERROR(AddZip(path));
    }
    return RefuseUpdates(paths, present_);
  }

  absl::Status AddFile(const std::string& file) {
    ASSIGN_OR_RETURN(const Format format, Identify(file));
    if (format == Format::kZip || file.ends_with(".zip")) return AddZip(file);
    RETURN_IF_ERROR(RefuseUpdates({file}, present_));
    if (format == Format::kPayload) return Annotate(RefuseUpdates({"payload.bin"}, {}), file);
    if (const auto named = FindImages({file}); !named.empty()) return AddImage(named[0]);
    const std::string name = PartitionMentionedIn(os::Basename(file));
    const bool is_wanted =
        name.empty() || name == "super" || IsFileSystemPartition(name) || IsBootPartition(name);
    if (format == Format::kUnknown || !is_wanted) return absl::OkStatus();
    return AddImage({name, {file}});
  }

 private:
  absl::Status AddImage(const NamedImage& image) {
    if (present_.contains(image.partition)) return absl::OkStatus();
    // So that the entry of a single partition does not depend on the others.
    PartitionNames skip = image.partition == "super" ? present_ : PartitionNames();
    std::erase_if(skip, IsBootPartition);
    return Add(image.parts, image.partition, skip,
               [&](ImageExtractor extractor) { return extractor.Extract(image); });
  }

  absl::Status AddZip(const std::string& zip) {
    return Add({zip}, "zip", present_,
               [&](ImageExtractor extractor) { return extractor.ExtractZip(zip); });
  }

  absl::Status Add(const std::vector<std::string>& inputs, const std::string& kind,
                   const PartitionNames& skip,
                   const std::function<absl::Status(ImageExtractor)>& extract) {
    ASSIGN_OR_RETURN(const std::string entry,
                     Cached({inputs, Cat("image ", kind, " without ", absl::StrJoin(skip, ","))},
                            [&](const std::string& folder) {
                              return extract({folder, skip});
                            }));
    ASSIGN_OR_RETURN(const auto names, os::ListDirectory(entry));
    for (const std::string& name : names) {
      if ((IsFileSystemPartition(name) || IsBootPartition(name)) && present_.insert(name).second) {
        folders_[name] = Cat(entry, "/", name);
      }
    }
    return absl::OkStatus();
  }

  PartitionNames present_;
  PartitionFolders folders_;
};

}  // namespace

absl::StatusOr<PartitionFolders> UnpackImages(const std::string& path, const PartitionNames& skip) {
  PartitionCollector collector(skip);
  RETURN_IF_ERROR(os::IsDirectory(path) ? collector.AddFolder(path) : collector.AddFile(path));
  return collector.folders();
}

}  // namespace splinit::unpack
