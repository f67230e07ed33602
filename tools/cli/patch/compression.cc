#include "tools/cli/patch/compression.h"

#include <archive.h>
#include <archive_entry.h>
#include <lz4hc.h>
#include <lzma.h>

#include <memory>

#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"

namespace splinit::cli {
namespace {

constexpr std::string_view kLegacyLz4Magic = "\x02\x21\x4c\x18";

la_ssize_t AppendToString(archive* /*writer*/, void* target, const void* bytes, size_t size) {
  static_cast<std::string*>(target)->append(static_cast<const char*>(bytes), size);
  return static_cast<la_ssize_t>(size);
}

absl::StatusOr<std::string> Filter(std::string_view plain, int (*add_filter)(archive*),
                                   const char* options) {
  std::string packed;
  const std::unique_ptr<archive, int (*)(archive*)> owner(archive_write_new(), archive_write_free);
  const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(),
                                                                       archive_entry_free);
  archive_entry_set_filetype(entry.get(), AE_IFREG);
  archive* const writer = owner.get();
  if (add_filter(writer) != ARCHIVE_OK || archive_write_set_format_raw(writer) != ARCHIVE_OK ||
      archive_write_set_options(writer, options) != ARCHIVE_OK ||
      archive_write_set_bytes_in_last_block(writer, 1) != ARCHIVE_OK ||
      archive_write_open(writer, &packed, nullptr, AppendToString, nullptr) != ARCHIVE_OK ||
      archive_write_header(writer, entry.get()) != ARCHIVE_OK ||
      archive_write_data(writer, plain.data(), plain.size()) != std::ssize(plain) ||
      archive_write_close(writer) != ARCHIVE_OK) {
    const char* cause = archive_error_string(writer);
    return absl::InternalError(Cat("cannot compress: ", cause != nullptr ? cause : "no memory"));
  }
  return packed;
}

absl::StatusOr<std::string> ToGzip(std::string_view plain) {
  return Filter(plain, archive_write_add_filter_gzip, "compression-level=9,!timestamp");
}

absl::StatusOr<std::string> ToLz4Frame(std::string_view plain) {
  return Filter(plain, archive_write_add_filter_lz4, "compression-level=9");
}

absl::StatusOr<std::string> ToBzip2(std::string_view plain) {
  return Filter(plain, archive_write_add_filter_bzip2, "compression-level=9");
}

absl::StatusOr<std::string> ToLzma(std::string_view plain) {
  return Filter(plain, archive_write_add_filter_lzma, "compression-level=6");
}

absl::StatusOr<std::string> ToZstd(std::string_view plain) {
  return Filter(plain, archive_write_add_filter_zstd, "compression-level=12");
}

// libarchive would add a CRC-64, which the kernel refuses.
absl::StatusOr<std::string> ToXz(std::string_view plain) {
  std::string packed(lzma_stream_buffer_bound(plain.size()), '\0');
  size_t size = 0;
  const lzma_ret result =
      lzma_easy_buffer_encode(LZMA_PRESET_DEFAULT, LZMA_CHECK_CRC32, nullptr,
                              reinterpret_cast<const uint8_t*>(plain.data()), plain.size(),
                              reinterpret_cast<uint8_t*>(packed.data()), &size, packed.size());
  if (result != LZMA_OK) return absl::InternalError(Cat("cannot compress: xz's error ", result));
  packed.resize(size);
  return packed;
}

// libarchive reads this format, but does not write it.
absl::StatusOr<std::string> ToLegacyLz4(std::string_view plain) {
  constexpr int kBlockSize = 8 << 20;
  storage::LittleWriter out;
  out.Bytes(kLegacyLz4Magic);
  std::string packed(LZ4_compressBound(kBlockSize), '\0');
  for (size_t start = 0; start < plain.size(); start += kBlockSize) {
    const std::string_view block = plain.substr(start, kBlockSize);
    const int size = LZ4_compress_HC(block.data(), packed.data(), static_cast<int>(block.size()),
                                     static_cast<int>(packed.size()), LZ4HC_CLEVEL_MAX);
    if (size <= 0) return absl::InternalError("cannot compress: lz4 has failed");
    out.U32(size).Bytes(std::string_view(packed).substr(0, size));
  }
  return out.bytes();
}

constexpr Compression kRamdiskCompressions[] = {
    {"no compression", "0707", nullptr},
    {"gzip", "\x1f\x8b", ToGzip},
    {"legacy lz4", kLegacyLz4Magic, ToLegacyLz4},
    {"lz4", "\x04\x22\x4d\x18", ToLz4Frame},
    {"xz", "\xfd\x37zXZ", ToXz},
    {"lzma", {"\x5d\0", 2}, ToLzma},
    {"bzip2", "BZh", ToBzip2},
    {"zstd", "\x28\xb5\x2f\xfd", ToZstd},
};

}  // namespace

absl::StatusOr<const Compression*> Compression::Of(std::string_view bytes) {
  for (const Compression& compression : kRamdiskCompressions) {
    if (bytes.starts_with(compression.magic)) return &compression;
  }
  return Invalid("damaged, encrypted or not a cpio archive (plain, gzip, lz4, xz, lzma, zstd or ",
                 "bzip2): it begins with the bytes ", storage::Hex(bytes.substr(0, 4)));
}

}  // namespace splinit::cli
