#include "tools/cli/system/listing.h"

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"

namespace splinit::cli {
namespace {

constexpr std::string_view kCompressedListing = "compressed_files.txt";
constexpr size_t kShortestHash = 32;
constexpr std::string_view kCompressions[] = {".xz", ".zst", ".gz", ".lz4"};
constexpr std::string_view kFirstPieces[] = {".aa", ".00", ".000", ".001"};

// The size that a listing gives for each path, or 0.
using Sizes = std::map<std::string, uint64_t>;

std::string_view WithoutSuffix(std::string_view path, const auto& suffixes) {
  for (const std::string_view suffix : suffixes) {
    if (path.ends_with(suffix)) return path.substr(0, path.size() - suffix.size());
  }
  return path;
}

// Empty for what lies in no partition.
std::string DevicePathOf(const Partitions& partitions, const std::string& host_path) {
  const Partition* holder = nullptr;
  for (const Partition& partition : partitions.mounts) {
    if (!os::IsBelow(host_path, partition.folder)) continue;
    if (holder == nullptr || partition.folder.size() > holder->folder.size()) holder = &partition;
  }
  // The top folder's own content cannot be told from the dumper's notes.
  if (holder == nullptr || (holder->folder == partitions.top && holder->mount_point == "/"))
    return "";
  return Cat(holder->mount_point == "/" ? "" : holder->mount_point,
             host_path.substr(holder->folder.size()));
}

bool IsListing(const std::string& name) {
  const std::string lower = absl::AsciiStrToLower(name);
  return lower == "all_files.txt" || lower == kCompressedListing || lower.ends_with("sum.txt") ||
         lower.ends_with("sums") || lower.ends_with("sums.txt");
}

// A line is a path, which may follow its size or its hash.
std::pair<std::string_view, uint64_t> ReadListingLine(std::string_view line) {
  const std::string_view first = line.substr(0, line.find_first_of(" \t"));
  const bool is_hash =
      first.size() >= kShortestHash && std::ranges::all_of(first, absl::ascii_isxdigit);
  auto size = is_hash ? std::nullopt : text::ParseUnsigned(first);
  // Before a tab, a size may be spelled for people: "8.6M", "9 000 000".
  const size_t tab = absl::ascii_isdigit(line[0]) ? line.find('\t') : std::string_view::npos;
  if (tab != std::string_view::npos && tab != first.size()) size.reset();
  if (tab != std::string_view::npos) {
    line = text::Trim(line.substr(tab));
  } else if ((is_hash || size) && first != line) {
    line = text::Trim(line.substr(first.size()));
  }
  if (is_hash && line.starts_with('*')) line.remove_prefix(1);
  if (line.starts_with("./")) line.remove_prefix(2);
  return {line, size.value_or(0)};
}

Sizes ReadListings(const Partitions& partitions) {
  Sizes sizes;
  for (const std::string& listing : os::NamesIn(partitions.top)) {
    if (!IsListing(listing)) continue;
    const std::string lines =
        text::Decode(os::ReadFile(Cat(partitions.top, "/", listing)).value_or("")).value_or("");
    for (const text::Line& line : text::ContentLines(lines)) {
      auto [name, size] = ReadListingLine(line.text);
      if (listing == kCompressedListing) name = WithoutSuffix(name, kCompressions);
      const std::string path = DevicePathOf(partitions, Cat(partitions.top, "/", name));
      if (!path.empty() && path.find("/../") == std::string::npos) sizes.emplace(path, size);
    }
  }
  return sizes;
}

bool IsApexFile(std::string_view path) {
  return path.ends_with(".apex") || path.ends_with(".capex");
}

// Apps and media are most of what is large, and init never opens them.
bool MattersToABoot(const std::string& path) {
  return IsApexFile(path) || path.find("/bin/") != std::string::npos || path.ends_with(".so") ||
         path.find("/etc/selinux/") != std::string::npos || path.ends_with(".rc") ||
         path.ends_with(".prop") || path.ends_with(".ko");
}

// The host's files that hold it, in order. Empty unless all are there.
std::vector<std::string> PiecesOf(const Layout& layout, const std::string& path, uint64_t size) {
  const auto file = [&](std::string_view suffix) {
    const LayoutEntry* entry = layout.Find(Cat(path, suffix));
    return entry != nullptr && entry->kind == LayoutEntry::Kind::kFile ? entry : nullptr;
  };
  for (const std::string_view suffix : kCompressions) {
    if (file(suffix) != nullptr) return {file(suffix)->source};
  }
  const auto* first = std::ranges::find_if(kFirstPieces, file);
  if (first == std::end(kFirstPieces)) return {};
  std::vector<std::string> pieces;
  uint64_t total = 0;
  const char lowest = absl::ascii_isdigit(first->back()) ? '0' : 'a';
  const char highest = lowest == '0' ? '9' : 'z';
  for (std::string suffix(*first); file(suffix) != nullptr;) {
    pieces.push_back(file(suffix)->source);
    total += file(suffix)->size;
    auto digit = suffix.rbegin();
    while (*digit == highest) *digit++ = lowest;
    ++*digit;
  }
  if (size != 0 && total != size) pieces.clear();
  return pieces;
}

}  // namespace

size_t RestoreListedFiles(const Partitions& partitions, const unpack::Unpacker& unpacker,
                          System& system) {
  Layout& layout = system.layout;
  Sizes sizes = partitions.top.empty() ? Sizes() : ReadListings(partitions);
  for (const auto& [path, entry] : layout.entries()) {
    const std::string_view whole = WithoutSuffix(WithoutSuffix(path, kCompressions), kFirstPieces);
    if (whole != path && IsApexFile(whole)) sizes.emplace(whole, 0);
  }
  size_t restored = 0;
  for (const auto& [path, size] : sizes) {
    if (layout.entries().contains(path) || layout.Find(path) != nullptr) continue;
    LayoutEntry entry{.kind = LayoutEntry::Kind::kLeftOut, .usable_in_place = true};
    if (const auto pieces = PiecesOf(layout, path, size); !pieces.empty() && MattersToABoot(path)) {
      const auto file = unpacker.file(pieces);
      const auto whole = file.ok() ? EntryOfHostFile(*file) : file.status();
      if (whole.ok()) {
        entry = *whole;
        if (path.find("/bin/") != std::string::npos) entry.mode = 0755;
        entry.usable_in_place &= entry.mode == whole->mode;
        system.unpacked[*file] = pieces.front();
        ++restored;
      } else {
        os::LogWarning(path, " is left out: ", whole.status().message());
      }
    }
    layout.Add(path, std::move(entry));
  }
  return restored;
}

}  // namespace splinit::cli
