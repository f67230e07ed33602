#include "tools/cli/unpack/boot_image.h"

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
  // Before headers had versions, some makers kept the size of a device tree in this word.
  constexpr uint32_t kSmallestDeviceTree = 64;
  const uint32_t version = WordAt(bytes, 40) < kSmallestDeviceTree ? WordAt(bytes, 40) : 0;
  if (version > kNewestBootHeader) return Invalid("header version ", version, "; 0 to 4 are known");
  if (bytes.size() < 1580) return Invalid("truncated: it ends within its header");
  const bool is_old = version < 3;
  PagedImage image(bytes, is_old ? WordAt(bytes, 36) : 4096);
  RETURN_IF_ERROR(image.Take("header", is_old ? 1632 : 1580).status());
  RETURN_IF_ERROR(image.Take("kernel", WordAt(bytes, 8)).status());
  ASSIGN_OR_RETURN(const auto ramdisk, image.Take("ramdisk", WordAt(bytes, is_old ? 16 : 12)));
  return BootContents{
      {ramdisk},
      is_old ? TextAt(bytes, 64, 512) + TextAt(bytes, 608, 1024) : TextAt(bytes, 44, 1536)};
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

std::string_view WithoutMediaTekHeader(std::string_view ramdisk) {
  constexpr size_t kHeaderSize = 512;
  const bool has_one = ramdisk.starts_with("\x88\x16\x88\x58") && ramdisk.size() >= kHeaderSize;
  return ramdisk.substr(has_one ? kHeaderSize : 0);
}

}  // namespace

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
