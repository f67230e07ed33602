#include "tools/cli/unpack/boot_image.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "tools/cli/unpack/archives.h"
#include "tools/cli/unpack/formats.h"

namespace splinit::unpack {
namespace {

constexpr uint32_t kNewestBootHeader = 4;
constexpr uint32_t kRecoveryFragment = 2;
constexpr size_t kLargestBootImage = size_t{1} << 30;

struct BootContents {
  std::vector<std::string_view> ramdisks;
  std::string cmdline;
  std::string bootconfig;
};

// The parts of an image follow each other, each from the start of a page.
class PagedImage {
 public:
  PagedImage(std::string_view bytes, uint32_t page_size) : bytes_(bytes), page_size_(page_size) {}

  absl::StatusOr<std::string_view> Take(std::string_view part, uint64_t size) {
    if (!std::has_single_bit(page_size_)) return Invalid("damaged: a page size of ", page_size_);
    if (size == 0) return std::string_view();
    if (!storage::Fits(offset_, size, bytes_.size())) {
      return Invalid("truncated: it has ", bytes_.size(), " bytes, but its ", part, " ends at ",
                     offset_ + size);
    }
    return bytes_.substr(std::exchange(offset_, offset_ + storage::RoundUp(size, page_size_)),
                         size);
  }
  size_t taken() const { return std::min<uint64_t>(offset_, bytes_.size()); }

 private:
  std::string_view bytes_;
  uint32_t page_size_;
  uint64_t offset_ = 0;
};

uint32_t WordAt(std::string_view bytes, size_t offset) {
  storage::LittleReader reader(bytes);
  reader.Bytes(offset);
  return reader.U32();
}

std::string TextAt(std::string_view bytes, size_t offset, size_t size) {
  storage::LittleReader reader(bytes);
  reader.Bytes(offset);
  return reader.Text(size);
}

absl::StatusOr<BootContents> ParseBoot(std::string_view bytes) {
  ASSIGN_OR_RETURN(const BootImage image, SplitBootImage(bytes, /*up_to_ramdisk=*/true));
  return BootContents{{image.sections[BootImage::kRamdisk].bytes},
                      image.version < 3 ? TextAt(bytes, 64, 512) + TextAt(bytes, 608, 1024)
                                        : TextAt(bytes, 44, 1536)};
}

absl::StatusOr<BootContents> ParseVendorBoot(std::string_view bytes) {
  if (bytes.size() < 2112) return Invalid("truncated: it ends within its header");
  const uint32_t version = WordAt(bytes, 8);
  if (version < 3 || version > kNewestBootHeader) {
    return Invalid("header version ", version, "; 3 and 4 are known");
  }
  PagedImage image(bytes, WordAt(bytes, 12));
  RETURN_IF_ERROR(image.Take("header", version == 3 ? 2112 : 2128).status());
  ASSIGN_OR_RETURN(const auto ramdisks, image.Take("ramdisk", WordAt(bytes, 24)));
  BootContents contents{{ramdisks}, TextAt(bytes, 28, 2048)};
  if (version == 3) return contents;

  RETURN_IF_ERROR(image.Take("device tree", WordAt(bytes, 2100)).status());
  ASSIGN_OR_RETURN(const auto table, image.Take("table of ramdisks", WordAt(bytes, 2112)));
  ASSIGN_OR_RETURN(const auto bootconfig, image.Take("bootconfig", WordAt(bytes, 2124)));
  contents.bootconfig = TextAt(bootconfig, 0, bootconfig.size());
  const uint32_t count = WordAt(bytes, 2116);
  if (count != 0) contents.ramdisks.clear();
  storage::LittleReader rows(table);
  for (uint32_t i = 0; i < count; ++i) {
    storage::LittleReader row(rows.Bytes(WordAt(bytes, 2120)));
    const uint32_t size = row.U32();
    const uint32_t offset = row.U32();
    const uint32_t type = row.U32();
    if (!row.ok() || !storage::Fits(offset, size, ramdisks.size())) {
      return Invalid("damaged: ramdisk fragment ", i, " lies outside the image");
    }
    if (type != kRecoveryFragment) contents.ramdisks.push_back(ramdisks.substr(offset, size));
  }
  return contents;
}

}  // namespace

absl::StatusOr<std::string> ReadBootImage(const std::string& path) {
  if (os::IsDirectory(path)) return Invalid("it is a folder; give its boot.img or init_boot.img");
  ASSIGN_OR_RETURN(const Format format, Identify(path));
  switch (format) {
    case Format::kBoot:
      return os::ReadFile(path, kLargestBootImage);
    case Format::kVendorBoot:
      return Invalid("it is a vendor_boot image, which holds no first stage; give the phone's ",
                     "init_boot.img, or its boot.img if it has none");
    case Format::kLfsPointer:
      return Invalid("it is only a Git LFS pointer; fetch the image with 'git lfs pull'");
    default:
      return Invalid("it is not a boot or init_boot image, which begins with ANDROID!; if it is ",
                     "compressed or an archive, unpack it first");
  }
}

absl::StatusOr<BootImage> SplitBootImage(std::string_view bytes, bool up_to_ramdisk) {
  // Before headers had versions, some makers kept the size of a device tree in this word.
  constexpr uint32_t kSmallestDeviceTree = 64;
  const uint32_t version = WordAt(bytes, 40) < kSmallestDeviceTree ? WordAt(bytes, 40) : 0;
  if (version > kNewestBootHeader) return Invalid("header version ", version, "; 0 to 4 are known");
  constexpr size_t kHeaderSizes[] = {1632, 1648, 1660, 1580, 1584};
  if (bytes.size() < kHeaderSizes[version]) return Invalid("truncated: it ends within its header");
  const bool is_old = version < 3;
  BootImage image{.version = version, .page_size = is_old ? WordAt(bytes, 36) : 4096};
  image.sections = {{"kernel", 8}, {"ramdisk", is_old ? 16U : 12U}};
  if (!up_to_ramdisk) {
    if (is_old) image.sections.push_back({"second loader", 24});
    if (version == 0 && WordAt(bytes, 40) != 0) image.sections.push_back({"device tree", 40});
    if (version == 1 || version == 2) image.sections.push_back({"recovery overlay", 1632});
    if (version == 2) image.sections.push_back({"device tree", 1648});
    if (version == 4) image.sections.push_back({"boot signature", 1580});
  }
  PagedImage pages(bytes, image.page_size);
  RETURN_IF_ERROR(pages.Take("header", kHeaderSizes[version]).status());
  image.header = bytes.substr(0, pages.taken());
  for (BootImage::Section& section : image.sections) {
    ASSIGN_OR_RETURN(section.bytes, pages.Take(section.name, WordAt(bytes, section.size_field)));
  }
  image.end = pages.taken();
  return image;
}

std::string_view WithoutMediaTekHeader(std::string_view ramdisk) {
  constexpr size_t kHeaderSize = 512;
  const bool has_one = ramdisk.starts_with("\x88\x16\x88\x58") && ramdisk.size() >= kHeaderSize;
  return ramdisk.substr(has_one ? kHeaderSize : 0);
}

absl::Status ExtractBootImage(const std::string& image, const std::string& folder) {
  ASSIGN_OR_RETURN(const Format format, Identify(image));
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(image, kLargestBootImage));
  if (bytes.empty()) return Invalid("it is empty");
  ASSIGN_OR_RETURN(const BootContents contents, format == Format::kBoot ? ParseBoot(bytes)
                                                : format == Format::kVendorBoot
                                                    ? ParseVendorBoot(bytes)
                                                    : BootContents{{bytes}});
  RETURN_IF_ERROR(os::MakeDirectories(folder));
  RETURN_IF_ERROR(os::WriteFile(folder + "/cmdline", contents.cmdline, 0644));
  RETURN_IF_ERROR(os::WriteFile(folder + "/bootconfig", contents.bootconfig, 0644));
  ASSIGN_OR_RETURN(TreeWriter tree, TreeWriter::Make(folder + "/ramdisk"));
  const bool has_header = format == Format::kBoot || format == Format::kVendorBoot;
  for (const std::string_view ramdisk : contents.ramdisks) {
    RETURN_IF_ERROR(Annotate(ExtractRamdisk(WithoutMediaTekHeader(ramdisk), tree),
                             has_header ? "its ramdisk" : "it has no boot image's header"));
  }
  return tree.Finish();
}

}  // namespace splinit::unpack
