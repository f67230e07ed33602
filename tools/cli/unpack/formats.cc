#include "tools/cli/unpack/formats.h"

#include <algorithm>

#include "lib/storage/partition_file.h"

namespace splinit::unpack {
namespace {

struct Magic {
  size_t offset;
  std::string_view bytes;
  Format format;
};

// The shortest comes last, as it is the likeliest to be met by chance.
constexpr Magic kMagics[] = {
    {0, "PK\3\4", Format::kZip},
    {0, "\x3a\xff\x26\xed", Format::kSparse},
    {0, "ANDROID!", Format::kBoot},
    {0, "VNDRBOOT", Format::kVendorBoot},
    {0, "CrAU", Format::kPayload},
    {0, "hsqs", Format::kSquashfs},
    {0, "version https://git-lfs", Format::kLfsPointer},
    {1024, "\xe2\xe1\xf5\xe0", Format::kErofs},
    {1024, "\x10\x20\xf5\xf2", Format::kF2fs},
    {4096, "gDla", Format::kSuper},
    {1080, "\x53\xef", Format::kExt4},
};

}  // namespace

absl::StatusOr<Format> Identify(const std::string& file) {
  ASSIGN_OR_RETURN(const auto image, storage::PartitionFile::Open(file, O_RDONLY | O_NONBLOCK));
  ASSIGN_OR_RETURN(const std::string head, image.Read(0, std::min<uint64_t>(image.size(), 8192)));
  for (const auto& [offset, bytes, format] : kMagics) {
    if (offset < head.size() && head.compare(offset, bytes.size(), bytes) == 0) return format;
  }
  return Format::kUnknown;
}

absl::Status ExtractFileSystem(const std::string& image, const std::string& folder) {
  ASSIGN_OR_RETURN(const Format format, Identify(image));
  switch (format) {
    case Format::kExt4:
      return ExtractExt4(image, folder);
    case Format::kErofs:
      return ExtractErofs(image, folder);
    case Format::kF2fs:
      return absl::UnimplementedError(
          "it holds f2fs, and only ext4 and erofs are read; mount it (mount -o loop,ro), copy its "
          "files to a folder named after the partition, and give that");
    case Format::kSquashfs:
      return absl::UnimplementedError(
          "it holds squashfs, and only ext4 and erofs are read; unpack it with unsquashfs "
          "(squashfs-tools) to a folder named after the partition, and give that");
    case Format::kLfsPointer:
      return Invalid("it is only a Git LFS pointer; fetch the image with 'git lfs pull'");
    default:
      return Invalid("it holds neither ext4 nor erofs; it may be truncated, damaged or encrypted");
  }
}

}  // namespace splinit::unpack
