#include "tools/cli/unpack/archives.h"

#include <archive.h>
#include <archive_entry.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <memory>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"

namespace splinit::unpack {
namespace {

constexpr size_t kArchiveBlock = 128 << 10;
constexpr size_t kLargestRamdisk = size_t{2} << 30;

constexpr std::pair<std::string_view, int (*)(archive*)> kCompressions[] = {
    {".bz2", archive_read_support_filter_bzip2}, {".gz", archive_read_support_filter_gzip},
    {".lz4", archive_read_support_filter_lz4},   {".lzma", archive_read_support_filter_lzma},
    {".xz", archive_read_support_filter_xz},     {".zst", archive_read_support_filter_zstd},
};

class ArchiveReader {
 public:
  static constexpr std::string_view kAnyCompression = "*";

  // `kind` is for messages.
  ArchiveReader(std::string_view kind, int (*format)(archive*), std::string_view compression = "")
      : kind_(kind) {
    format(get());
    for (const auto& [suffix, support] : kCompressions) {
      if (compression == suffix || compression == kAnyCompression) support(get());
    }
  }

  absl::Status OpenFile(const std::string& file) {
    ASSIGN_OR_RETURN(file_, os::Open(file, O_RDONLY));
    return Check(archive_read_open_fd(get(), file_.get(), kArchiveBlock));
  }
  absl::Status OpenMemory(std::string_view bytes) {
    return Check(archive_read_open_memory(get(), bytes.data(), bytes.size()));
  }

  // Null at the end.
  absl::StatusOr<archive_entry*> Next() {
    archive_entry* entry = nullptr;
    const int result = archive_read_next_header(get(), &entry);
    if (result == ARCHIVE_EOF) return nullptr;
    // A name that is not ASCII gets a warning, and keeps its bytes.
    const bool only_warned = result == ARCHIVE_WARN && archive_errno(get()) == EILSEQ;
    if (!only_warned) RETURN_IF_ERROR(Check(result));
    return entry;
  }

  ByteSource Content() {
    return [this]() -> absl::StatusOr<std::string_view> {
      const la_ssize_t count = archive_read_data(get(), buffer_.data(), buffer_.size());
      if (count < 0) return Check(count);
      return std::string_view(buffer_.data(), count);
    };
  }

  bool compressed() const { return archive_filter_count(get()) > 1; }
  size_t consumed() const { return archive_filter_bytes(get(), -1); }

 private:
  archive* get() const { return archive_.get(); }

  absl::Status Check(la_ssize_t result) const {
    if (result == ARCHIVE_OK) return absl::OkStatus();
    const char* cause = archive_error_string(get());
    return Invalid("truncated, damaged or not ", kind_, cause != nullptr ? Cat(": ", cause) : "");
  }

  std::string_view kind_;
  os::UniqueFd file_;
  std::unique_ptr<archive, int (*)(archive*)> archive_{archive_read_new(), archive_read_free};
  std::string buffer_ = std::string(kArchiveBlock, '\0');
};

int SupportPlainBytes(archive* reader) {
  archive_read_support_format_empty(reader);
  return archive_read_support_format_raw(reader);
}

ArchiveReader ZipReader() { return {"a zip file", archive_read_support_format_zip_seekable}; }

ArchiveReader TarReader() {
  return {"a tar file", archive_read_support_format_tar, ArchiveReader::kAnyCompression};
}

std::string TextOrEmpty(const char* text) { return text != nullptr ? text : ""; }

std::string EntryPath(archive_entry* entry) {
  const char* path = archive_entry_pathname(entry);
  return TextOrEmpty(path != nullptr ? path : archive_entry_pathname_utf8(entry));
}

FileAttributes EntryAttributes(archive_entry* entry) {
  FileAttributes attributes{.mode = archive_entry_mode(entry),
                            .uid = static_cast<uint32_t>(archive_entry_uid(entry)),
                            .gid = static_cast<uint32_t>(archive_entry_gid(entry)),
                            .device = archive_entry_rdev(entry)};
  const char* name = nullptr;
  const void* value = nullptr;
  size_t size = 0;
  archive_entry_xattr_reset(entry);
  while (archive_entry_xattr_next(entry, &name, &value, &size) == ARCHIVE_OK) {
    TakeExtendedAttribute(TextOrEmpty(name), {static_cast<const char*>(value), size}, attributes);
  }
  return attributes;
}

absl::Status ExtractEntries(ArchiveReader& reader, TreeWriter& tree) {
  for (;;) {
    ASSIGN_OR_RETURN(archive_entry* const entry, reader.Next());
    if (entry == nullptr) return absl::OkStatus();
    const TreeWriter::Entry added{
        .path = EntryPath(entry),
        .attributes = EntryAttributes(entry),
        .modified = archive_entry_mtime(entry),
        .link_target = TextOrEmpty(archive_entry_symlink(entry)),
        .same_file_as = TextOrEmpty(archive_entry_hardlink(entry)),
        .content = archive_entry_size(entry) > 0 ? reader.Content() : nullptr};
    RETURN_IF_ERROR(Annotate(tree.Add(added), added.path));
  }
}

absl::Status Concatenate(const std::vector<std::string>& parts, const std::string& output) {
  auto next = parts.begin();
  os::UniqueFd part;
  std::string buffer(kArchiveBlock, '\0');
  return WriteWithHoles(output, [&]() -> absl::StatusOr<std::string_view> {
    for (;;) {
      const ssize_t count = part.valid() ? read(part.get(), buffer.data(), buffer.size()) : 0;
      if (count < 0) return ErrnoError("cannot read ", next[-1]);
      if (count > 0 || next == parts.end()) return std::string_view(buffer.data(), count);
      ASSIGN_OR_RETURN(part, os::Open(*next++, O_RDONLY));
    }
  });
}

absl::Status Decompress(const std::string& file, std::string_view suffix,
                        const std::string& output) {
  const std::string kind = Cat("a ", suffix, " file");
  ArchiveReader reader(kind, SupportPlainBytes, suffix);
  RETURN_IF_ERROR(reader.OpenFile(file));
  if (!reader.compressed()) return Invalid("it is not ", kind);
  ASSIGN_OR_RETURN(const archive_entry* const entry, reader.Next());
  if (entry == nullptr) return os::WriteFile(output, "", 0644);
  return WriteWithHoles(output, reader.Content());
}

// The legacy format of lz4 marks no end, so libarchive would take what follows for a block.
std::string_view UpToEndOfLegacyLz4(std::string_view bytes) {
  storage::LittleReader reader(bytes);
  if (reader.U32() != 0x184c2102) return bytes;
  size_t end = 4;
  while (const size_t block = reader.Bytes(reader.U32()).size()) end += 4 + block;
  return end == 4 ? bytes : bytes.substr(0, end);
}

// After a frame of lz4, it swallows four bytes more.
std::string_view UpToEndOfLz4Frame(std::string_view bytes) {
  enum Flag { kDictionary = 1, kSum = 4, kSize = 8, kBlockSums = 16 };
  constexpr uint32_t kStoredAsItIs = 1U << 31;
  storage::LittleReader reader(bytes);
  reader.U32();
  const uint16_t flags = reader.U16();
  const auto size_if = [&](Flag flag, size_t size) { return (flags & flag) != 0 ? size : 0; };
  size_t end = 6 + reader.Bytes(size_if(kSize, 8) + size_if(kDictionary, 4) + 1).size();
  while (const uint32_t block = reader.U32())
    end += 4 + reader.Bytes((block & ~kStoredAsItIs) + size_if(kBlockSums, 4)).size();
  return reader.ok() ? bytes.substr(0, end + 4 + size_if(kSum, 4)) : bytes;
}

// It also takes whatever follows a stream of zstd or xz for more of it.
std::string_view UpToEndOfStream(std::string_view bytes) {
  if (bytes.starts_with("\x04\x22\x4d\x18")) return UpToEndOfLz4Frame(bytes);
  if (const size_t size = ZSTD_findFrameCompressedSize(bytes.data(), bytes.size());
      ZSTD_isError(size) == 0) {
    return bytes.substr(0, size);
  }
  if (!bytes.starts_with("\xfd\x37zXZ")) return UpToEndOfLegacyLz4(bytes);
  for (size_t at = 0; at + LZMA_STREAM_HEADER_SIZE <= bytes.size(); at += 4) {
    lzma_stream_flags flags{};
    if (lzma_stream_footer_decode(&flags, reinterpret_cast<const uint8_t*>(&bytes[at])) == LZMA_OK)
      return bytes.substr(0, at + LZMA_STREAM_HEADER_SIZE);
  }
  return bytes;
}

// libarchive does not check gzip's checksum.
absl::StatusOr<std::string> TakeGzip(std::string_view& bytes) {
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data())),
                  .avail_in = static_cast<uInt>(bytes.size())};
  constexpr int kWithGzipHeader = 16;
  int result = inflateInit2(&stream, MAX_WBITS + kWithGzipHeader);
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ender(&stream, inflateEnd);
  std::string plain;
  std::string block(kArchiveBlock, '\0');
  while (result == Z_OK) {
    stream.next_out = reinterpret_cast<Bytef*>(block.data());
    stream.avail_out = kArchiveBlock;
    result = inflate(&stream, Z_NO_FLUSH);
    plain.append(block, 0, kArchiveBlock - stream.avail_out);
    if (plain.size() > kLargestRamdisk) return Invalid("a ramdisk of more than 2 GiB");
  }
  if (result != Z_STREAM_END) {
    return Invalid("truncated or damaged: gzip: ",
                   stream.msg != nullptr ? stream.msg : "the stream has no end");
  }
  bytes.remove_prefix(stream.total_in);
  return plain;
}

absl::Status ExtractCpioArchives(std::string_view bytes, TreeWriter& tree, bool decompressed) {
  for (;;) {
    bytes.remove_prefix(std::min(bytes.find_first_not_of('\0'), bytes.size()));
    if (bytes.empty()) return absl::OkStatus();
    if (decompressed || bytes.starts_with("0707")) {
      ArchiveReader reader("a cpio archive", archive_read_support_format_cpio);
      RETURN_IF_ERROR(reader.OpenMemory(bytes));
      RETURN_IF_ERROR(ExtractEntries(reader, tree));
      bytes.remove_prefix(std::clamp<size_t>(reader.consumed(), 1, bytes.size()));
    } else {
      ASSIGN_OR_RETURN(const std::string plain, TakeCompressed(bytes));
      RETURN_IF_ERROR(ExtractCpioArchives(plain, tree, true));
    }
  }
}

}  // namespace

absl::StatusOr<std::vector<std::string>> ListZip(const std::string& zip) {
  ArchiveReader reader = ZipReader();
  RETURN_IF_ERROR(reader.OpenFile(zip));
  std::vector<std::string> names;
  for (;;) {
    ASSIGN_OR_RETURN(archive_entry* const entry, reader.Next());
    if (entry == nullptr) return names;
    if (archive_entry_filetype(entry) == AE_IFREG) names.push_back(EntryPath(entry));
  }
}

absl::Status ExtractFromZip(const std::string& zip, const std::string& member,
                            const std::string& output) {
  ArchiveReader reader = ZipReader();
  RETURN_IF_ERROR(reader.OpenFile(zip));
  for (;;) {
    ASSIGN_OR_RETURN(archive_entry* const entry, reader.Next());
    if (entry == nullptr) return absl::NotFoundError(Cat("it has no ", member));
    if (EntryPath(entry) == member) return WriteWithHoles(output, reader.Content());
  }
}

std::string_view CompressionSuffix(std::string_view name) {
  for (const auto& [suffix, support] : kCompressions) {
    if (name.ends_with(suffix)) return suffix;
  }
  return "";
}

absl::Status JoinParts(const std::vector<std::string>& parts, std::string_view suffix,
                       const std::string& output) {
  if (suffix.empty()) return Concatenate(parts, output);
  if (parts.size() == 1) return Decompress(parts[0], suffix, output);
  // libarchive 3.6 crashes on a compressed stream that spans several files.
  const std::string joined = Cat(output, suffix);
  RETURN_IF_ERROR(Concatenate(parts, joined));
  RETURN_IF_ERROR(Decompress(joined, suffix, output));
  unlink(joined.c_str());
  return absl::OkStatus();
}

absl::Status ExtractTar(const std::string& file, TreeWriter& tree) {
  ArchiveReader reader = TarReader();
  RETURN_IF_ERROR(reader.OpenFile(file));
  return ExtractEntries(reader, tree);
}

bool BeginsLikeTar(const std::string& file) {
  ArchiveReader reader = TarReader();
  // An image that begins with zeros passes for a tar file with no entry.
  return reader.OpenFile(file).ok() && reader.Next().value_or(nullptr) != nullptr;
}

absl::StatusOr<std::string> TakeCompressed(std::string_view& bytes) {
  if (bytes.starts_with("\x1f\x8b")) return TakeGzip(bytes);
  ArchiveReader reader("a ramdisk", SupportPlainBytes, ArchiveReader::kAnyCompression);
  RETURN_IF_ERROR(reader.OpenMemory(UpToEndOfStream(bytes)));
  if (!reader.compressed()) {
    return Invalid(
        "truncated, damaged or not a cpio archive (plain, gzip, lz4, xz, zstd or bzip2)");
  }
  ASSIGN_OR_RETURN(const archive_entry* const entry, reader.Next());
  std::string plain;
  for (const ByteSource source = reader.Content(); entry != nullptr;) {
    ASSIGN_OR_RETURN(const std::string_view more, source());
    if (more.empty()) break;
    plain += more;
    if (plain.size() > kLargestRamdisk) return Invalid("a ramdisk of more than 2 GiB");
  }
  bytes.remove_prefix(std::clamp<size_t>(reader.consumed(), 1, bytes.size()));
  return plain;
}

absl::Status ExtractRamdisk(std::string_view bytes, TreeWriter& tree) {
  return ExtractCpioArchives(bytes, tree, false);
}

}  // namespace splinit::unpack
