#include "tools/cli/patch/ramdisk_editor.h"

#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <filesystem>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "tools/cli/unpack/archives.h"

namespace splinit::cli {
namespace {

constexpr char kTrailerPath[] = "/TRAILER!!!";
constexpr size_t kCpioMagicSize = 6;
constexpr size_t kCpioFieldSize = 8;
enum CpioField { kModeField = 1, kLinksField = 4, kSizeField = 6, kNameField = 11, kFields = 13 };
constexpr size_t kCpioHeaderSize = kCpioMagicSize + kFields * kCpioFieldSize;

std::string FromRoot(const std::string& folder, std::string_view name) {
  return (std::filesystem::path(folder) / name).lexically_normal();
}

size_t ZerosAtStart(std::string_view bytes) {
  return std::min(bytes.find_first_not_of('\0'), bytes.size());
}

}  // namespace

absl::StatusOr<size_t> RamdiskEditor::ReadArchive(std::string_view plain, size_t offset,
                                                  size_t stream, std::vector<Entry>& entries) {
  do {
    const std::string_view header = plain.substr(offset, kCpioHeaderSize);
    if (header.size() < kCpioHeaderSize)
      return Invalid("truncated: its cpio archive has no trailer");
    bool is_header = header.starts_with("070701") || header.starts_with("070702");
    std::array<uint32_t, kFields> fields{};
    for (size_t i = 0; i < fields.size(); ++i) {
      const char* digits = header.data() + kCpioMagicSize + i * kCpioFieldSize;
      const char* end = digits + kCpioFieldSize;
      is_header &= std::from_chars(digits, end, fields[i], 16).ptr == end;
    }
    if (!is_header) return Invalid("damaged: no cpio header of the format newc at byte ", offset);
    const uint64_t data = storage::RoundUp(offset + kCpioHeaderSize + fields[kNameField], 4);
    if (!storage::Fits(data, fields[kSizeField], plain.size()))
      return Invalid("truncated: the cpio entry at byte ", offset, " has no end");
    const std::string name =
        storage::LittleReader(plain.substr(offset + kCpioHeaderSize)).Text(fields[kNameField]);
    const size_t end = std::min(storage::RoundUp(data + fields[kSizeField], 4), plain.size());
    entries.push_back({.path = FromRoot("/", name),
                       .mode = fields[kModeField],
                       .links = fields[kLinksField],
                       .stream = stream,
                       .start = std::exchange(offset, end),
                       .data = data,
                       .size = fields[kSizeField],
                       .end = end});
  } while (entries.back().path != kTrailerPath);
  return offset;
}

absl::Status RamdiskEditor::TakeStream(std::string_view& bytes, size_t padding) {
  Stream stream{.stored = bytes, .padding = padding};
  ASSIGN_OR_RETURN(stream.compression, Compression::Of(bytes));
  if (stream.compression->compress == nullptr) {
    ASSIGN_OR_RETURN(const size_t end, ReadArchive(bytes, 0, streams_.size(), entries_));
    stream.plain = bytes.substr(0, end);
    bytes.remove_prefix(end);
  } else {
    ASSIGN_OR_RETURN(stream.plain, unpack::TakeCompressed(bytes));
    const std::string_view plain = stream.plain;
    for (size_t at = 0; (at += ZerosAtStart(plain.substr(at))) < plain.size();) {
      ASSIGN_OR_RETURN(at, ReadArchive(plain, at, streams_.size(), entries_));
    }
    // A kernel's own build appends the size, and some makers pack their ramdisks so.
    stream.ends_with_size = bytes == storage::LittleWriter().U32(plain.size()).bytes();
    if (stream.ends_with_size) bytes = {};
  }
  stream.stored.remove_suffix(bytes.size());
  streams_.push_back(std::move(stream));
  return absl::OkStatus();
}

absl::StatusOr<RamdiskEditor> RamdiskEditor::Read(std::string_view bytes) {
  RamdiskEditor editor;
  const size_t whole = bytes.size();
  for (size_t zeros = 0; (zeros = ZerosAtStart(bytes)) < bytes.size();) {
    bytes.remove_prefix(zeros);
    const size_t offset = whole - bytes.size();
    const absl::Status taken = editor.TakeStream(bytes, zeros);
    if (!taken.ok()) return offset == 0 ? taken : Annotate(taken, Cat("from byte ", offset));
  }
  if (editor.entries_.empty()) return Invalid("it holds no cpio archive");
  return editor;
}

const RamdiskEditor::Entry* RamdiskEditor::Find(const std::string& path) const {
  const auto last = std::ranges::find(entries_.rbegin(), entries_.rend(), path, &Entry::path);
  return last == entries_.rend() ? nullptr : &*last;
}

std::string_view RamdiskEditor::Content(std::string path) const {
  constexpr int kMostLinks = 8;
  for (int links = 0; links <= kMostLinks; ++links) {
    const Entry* entry = Find(path);
    if (entry == nullptr) break;
    const auto data =
        std::string_view(streams_[entry->stream].plain).substr(entry->data, entry->size);
    if (!S_ISLNK(entry->mode)) return data;
    path = FromRoot(os::Dirname(path), data);
  }
  return {};
}

const RamdiskEditor::Entry& RamdiskEditor::PlaceOfInit() const {
  const Entry* init = Find("/init");
  return init != nullptr ? *init : entries_.back();
}

absl::StatusOr<std::string> RamdiskEditor::WithInit(const Ramdisk& files) const {
  const Entry& place = PlaceOfInit();
  const bool replaces = place.path == "/init";
  if (replaces && (S_ISDIR(place.mode) || (place.links > 1 && place.size > 0))) {
    return Invalid("its /init is a folder, or holds the data of other hard links");
  }
  std::string added = files.Encode();
  std::vector<Entry> added_entries;
  RETURN_IF_ERROR(ReadArchive(added, 0, 0, added_entries).status());
  added.resize(added_entries.back().start);

  storage::LittleWriter out;
  for (const Stream& stream : streams_) {
    out.Zeros(stream.padding);
    // The kernel finds a plain archive only there.
    if (stream.compression->compress == nullptr) out.PadTo(4);
    if (&stream != &streams_[place.stream]) {
      out.Bytes(stream.stored);
      continue;
    }
    std::string plain = stream.plain;
    plain.replace(place.start, replaces ? place.end - place.start : 0, added);
    if (stream.compression->compress == nullptr) {
      out.Bytes(plain);
      continue;
    }
    ASSIGN_OR_RETURN(const std::string packed, stream.compression->compress(plain));
    out.Bytes(packed);
    if (stream.ends_with_size) out.U32(plain.size());
  }
  return out.bytes();
}

}  // namespace splinit::cli
