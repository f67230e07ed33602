#include "tools/cli/patch/boot_writer.h"

#include <openssl/sha.h>

#include <algorithm>
#include <optional>

#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"
#include "lib/storage/vbmeta.h"

namespace splinit::cli {
namespace {

using storage::LittleWriter;
using unpack::BootImage;

// Places in a header of version 0 to 2.
constexpr size_t kRamdiskAddressField = 20;
constexpr size_t kIdField = 576;
constexpr size_t kIdSize = 32;
constexpr size_t kOverlaySizeField = 1632;
constexpr size_t kOverlayOffsetField = 1636;

constexpr size_t kAvbFooterSize = 64;
constexpr size_t kAvbBlockSize = 4096;

void Overwrite(std::string& bytes, size_t offset, const LittleWriter& field) {
  bytes.replace(offset, field.size(), field.bytes());
}

uint64_t FieldAt(std::string_view header, size_t offset) {
  return storage::LittleReader(header.substr(offset)).U32();
}

std::string IdOf(const BootImage& image, bool sha256) {
  LittleWriter hashed;
  for (const auto& section : image.sections) hashed.Bytes(section.bytes).U32(section.bytes.size());
  if (sha256) return storage::Digest(storage::Hash::kSha256, hashed.bytes());
  std::string id(kIdSize, '\0');
  SHA1(reinterpret_cast<const uint8_t*>(hashed.bytes().data()), hashed.size(),
       reinterpret_cast<uint8_t*>(id.data()));
  return id;
}

// The header and the sections. `sha256` is for the id, which mkbootimg makes with SHA-1.
std::string EncodeSections(const BootImage& image, bool sha256) {
  std::string bytes(image.header);
  for (const auto& [name, size_field, content] : image.sections) {
    Overwrite(bytes, size_field, LittleWriter().U32(content.size()));
    if (size_field == kOverlaySizeField && !content.empty())
      Overwrite(bytes, kOverlayOffsetField, LittleWriter().U64(bytes.size()));
    bytes += content;
    bytes.resize(storage::RoundUp(bytes.size(), image.page_size));
  }
  if (image.version < 3) bytes.replace(kIdField, kIdSize, IdOf(image, sha256));
  return bytes;
}

// An old header says where the bootloader is to load each part.
void WarnOfOverlaps(const BootImage& image, size_t new_size, std::vector<std::string>& warnings) {
  const auto has = [&](size_t field) { return FieldAt(image.header, field) != 0; };
  std::vector<std::pair<const char*, size_t>> addresses = {{"kernel", 12}, {"kernel's tags", 32}};
  if (has(24)) addresses.emplace_back("second loader", 28);
  if (image.version == 2 && has(1648)) addresses.emplace_back("device tree", 1652);
  const uint64_t start = FieldAt(image.header, kRamdiskAddressField);
  const uint64_t old_end = start + image.sections[BootImage::kRamdisk].bytes.size();
  for (const auto& [name, field] : addresses) {
    const uint64_t address = FieldAt(image.header, field);
    if (address < old_end || address >= start + new_size) continue;
    warnings.push_back(Cat("the ramdisk now reaches the load address of the ", name, ", 0x",
                           absl::Hex(address), "; a bootloader that heeds it will not boot this"));
  }
}

// What follows the sections in a file that was made for a partition, or read from one.
struct Tail {
  std::string_view extra;  // Such as a maker's mark, or a signature from before AVB.
  std::optional<std::string_view> vbmeta;
};

absl::StatusOr<Tail> ReadTail(std::string_view bytes, const BootImage& image) {
  const std::string_view rest = bytes.substr(image.end);
  storage::BigReader footer(rest.substr(rest.size() - std::min(rest.size(), kAvbFooterSize)));
  if (footer.Bytes(4) != "AVBf") {
    const size_t used = rest.find_last_not_of('\0') + 1;
    return Tail{rest.substr(0, storage::RoundUp(used, image.page_size))};
  }
  if (footer.U32() != 1) return Invalid("its AVB footer has an unknown version");
  footer.U32();  // The minor version.
  const uint64_t data_size = std::max<uint64_t>(footer.U64(), image.end);
  const uint64_t offset = footer.U64();
  const uint64_t size = footer.U64();
  if (offset < data_size || !storage::Fits(offset, size, bytes.size()) ||
      !bytes.substr(offset, size).starts_with("AVB0")) {
    return Invalid("damaged: its AVB footer does not lead to a vbmeta");
  }
  return Tail{rest.substr(0, data_size - image.end), bytes.substr(offset, size)};
}

// A bootloader that finds no vbmeta where it expects one gives up, even if it is unlocked.
void AppendTail(const Tail& tail, size_t old_size, size_t page_size, WrittenImage& image) {
  std::string& bytes = image.bytes;
  bytes += tail.extra;
  if (const size_t used = tail.extra.find_last_not_of('\0') + 1; used != 0) {
    image.warnings.push_back(Cat("the ", used, " bytes after the last section are kept; if they ",
                                 "are a signature, it no longer matches"));
  }
  if (!tail.vbmeta) return bytes.resize(std::max(bytes.size(), old_size));

  const size_t data_size = bytes.size();
  const size_t offset = storage::RoundUp(data_size, kAvbBlockSize);
  bytes.resize(offset);
  bytes += *tail.vbmeta;
  const size_t least =
      storage::RoundUp(bytes.size() + kAvbFooterSize, std::max(kAvbBlockSize, page_size));
  const bool fits = bytes.size() + kAvbFooterSize <= old_size;
  bytes.resize((fits ? old_size : least) - kAvbFooterSize);
  bytes += storage::EncodeAvbFooter(data_size, offset, tail.vbmeta->size());
  image.warnings.emplace_back(
      "the AVB footer and its vbmeta are kept, but the hash in it no longer matches");
  if (!fits) {
    image.warnings.push_back(Cat("the image has ", least, " bytes, and its partition ", old_size,
                                 "; `fastboot boot` may take it, but it cannot be flashed"));
  }
}

}  // namespace

absl::StatusOr<WrittenImage> ReplaceRamdisk(std::string_view original, BootImage parts,
                                            std::string_view ramdisk) {
  ASSIGN_OR_RETURN(const Tail tail, ReadTail(original, parts));
  WrittenImage image;
  bool sha256 = false;
  if (parts.version < 3) {
    const std::string_view id = parts.header.substr(kIdField, kIdSize);
    sha256 = id.find_first_not_of('\0', SHA_DIGEST_LENGTH) != std::string_view::npos;
    if (id != IdOf(parts, sha256) && id != std::string(kIdSize, '\0')) {
      image.warnings.emplace_back(
          "the original's id is not the hash of its sections, so it is damaged or its maker has a "
          "method of its own; the new id is that hash");
    }
    WarnOfOverlaps(parts, ramdisk.size(), image.warnings);
  }
  if (parts.version == 4 && !parts.sections.back().bytes.empty())
    image.warnings.emplace_back("the boot signature is kept, but no longer matches");

  parts.sections[BootImage::kRamdisk].bytes = ramdisk;
  image.bytes = EncodeSections(parts, sha256);
  // Only a file with room at its end stands for a partition, whose size is to stay.
  const bool has_room = parts.end + tail.extra.size() < original.size();
  AppendTail(tail, has_room ? original.size() : 0, parts.page_size, image);
  return image;
}

}  // namespace splinit::cli
