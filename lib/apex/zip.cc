#include "lib/apex/zip.h"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"

namespace splinit::apex {
namespace {

constexpr std::string_view kEndMagic = "PK\5\6";
constexpr std::string_view kEntryMagic = "PK\1\2";
constexpr std::string_view kMemberMagic = "PK\3\4";

struct ZipEntry {
  uint16_t method = 0;
  uint32_t checksum = 0;
  uint32_t packed_size = 0;
  uint32_t size = 0;
  uint32_t offset = 0;
};

storage::LittleReader ReaderAt(std::string_view archive, size_t offset) {
  return storage::LittleReader(archive.substr(std::min(offset, archive.size())));
}

absl::StatusOr<ZipEntry> FindEntry(std::string_view archive, std::string_view name) {
  storage::LittleReader end = ReaderAt(archive, archive.rfind(kEndMagic));
  end.Bytes(10);
  uint16_t count = end.U16();
  end.U32();
  storage::LittleReader directory = ReaderAt(archive, end.U32());
  if (!end.ok()) return Invalid("it is no zip archive, or is cut short");
  for (; count > 0; --count) {
    const bool has_magic = directory.Bytes(4) == kEntryMagic;
    directory.Bytes(6);
    ZipEntry entry{.method = directory.U16()};
    directory.U32();
    entry.checksum = directory.U32();
    entry.packed_size = directory.U32();
    entry.size = directory.U32();
    const size_t name_size = directory.U16();
    const size_t extra_size = directory.U16();
    const size_t comment_size = directory.U16();
    directory.Bytes(8);
    entry.offset = directory.U32();
    const bool is_wanted = directory.Bytes(name_size) == name;
    directory.Bytes(extra_size + comment_size);
    if (!has_magic || !directory.ok()) return Invalid("its directory is damaged, or is Zip64");
    if (is_wanted) return entry;
  }
  return absl::NotFoundError(Cat("it has no ", name));
}

std::string Inflate(std::string_view packed, size_t size) {
  std::string content(size, '\0');
  z_stream stream{.next_in = reinterpret_cast<const Bytef*>(packed.data()),
                  .avail_in = static_cast<uInt>(packed.size()),
                  .next_out = reinterpret_cast<Bytef*>(content.data()),
                  .avail_out = static_cast<uInt>(size)};
  if (inflateInit2(&stream, -MAX_WBITS) == Z_OK) inflate(&stream, Z_FINISH);
  content.resize(stream.total_out);
  inflateEnd(&stream);
  return content;
}

}  // namespace

absl::StatusOr<std::string> ReadZipMember(std::string_view archive, std::string_view name) {
  ASSIGN_OR_RETURN(const ZipEntry entry, FindEntry(archive, name));
  if (entry.method != 0 && entry.method != Z_DEFLATED) {
    return Invalid(name, " is packed by method ", entry.method, "; use deflate");
  }
  if (entry.size > os::kDefaultReadLimit) return Invalid(name, " is too large");
  storage::LittleReader member = ReaderAt(archive, entry.offset);
  const bool has_magic = member.Bytes(4) == kMemberMagic;
  member.Bytes(22);
  const size_t name_size = member.U16();
  member.Bytes(name_size + member.U16());
  const std::string_view packed = member.Bytes(entry.packed_size);
  std::string content = entry.method == 0 ? std::string(packed) : Inflate(packed, entry.size);
  if (!has_magic || content.size() != entry.size ||
      crc32(0, reinterpret_cast<const Bytef*>(content.data()), content.size()) != entry.checksum) {
    return Invalid(name, " is damaged, or encrypted");
  }
  return content;
}

}  // namespace splinit::apex
