#include "tools/cli/unpack/image_names.h"

#include <algorithm>
#include <map>
#include <optional>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "lib/os/files.h"
#include "tools/cli/unpack/archives.h"

namespace splinit::unpack {
namespace {

bool IsOneOf(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::find(names, name) != names.end();
}

bool IsUnpacked(std::string_view name) {
  return IsFileSystemPartition(name) || IsBootPartition(name) || name == "super";
}

constexpr int kNoChunk = -1;

// Takes "_sparsechunk.3", ".3" or ".ac" from the end, and gives 3.
int TakeChunkNumber(absl::string_view& name) {
  absl::string_view rest = name.substr(0, name.find_last_not_of("0123456789") + 1);
  int number = 0;
  if (absl::SimpleAtoi(name.substr(rest.size()), &number)) {
    const bool dotted = absl::ConsumeSuffix(&rest, ".");
    if (!absl::ConsumeSuffix(&rest, "_sparsechunk") && !dotted) return kNoChunk;
  } else {
    rest = name.substr(0, name.size() - 3);
    if (name.substr(rest.size(), 2) != ".a" || !absl::ascii_islower(name.back())) return kNoChunk;
    number = name.back() - 'a' + 1;
  }
  name = rest;
  return number;
}

struct ImageFile {
  std::string stem;   // "system_a"
  std::string whole;  // The name without the chunk's number.
  int chunk = kNoChunk;
};

std::optional<ImageFile> ParseImageName(const std::string& base_name) {
  const std::string lower = absl::AsciiStrToLower(base_name);
  absl::string_view name = lower;
  ImageFile file{.chunk = TakeChunkNumber(name)};
  file.whole = std::string(name);
  name.remove_suffix(CompressionSuffix(Std(name)).size());
  const absl::string_view stem = name.substr(0, name.find('.'));
  const std::string_view ending = Std(name.substr(stem.size()));
  const bool is_chunk = ending.empty() && absl::StrContains(lower, "_sparsechunk");
  if (!is_chunk && !IsOneOf(ending, {".img", ".img.ext4", ".img.raw", ".raw.img", ".simg"})) {
    return std::nullopt;
  }
  file.stem = std::string(stem);
  return file;
}

}  // namespace

bool IsFileSystemPartition(std::string_view name) {
  if (name.ends_with("_dlkm")) name.remove_suffix(5);
  return IsOneOf(name, {"system", "system_ext", "product", "vendor", "odm"});
}

bool IsBootPartition(std::string_view name) {
  return IsOneOf(name, {"boot", "init_boot", "vendor_boot"});
}

std::string WithoutSlot(std::string_view name) {
  if (name.ends_with("_a") || name.ends_with("_b")) name.remove_suffix(2);
  return std::string(name);
}

std::vector<NamedImage> FindImages(const std::vector<std::string>& paths) {
  using Rank = std::tuple<size_t, std::string, std::string, std::string>;
  using Chunks = std::map<int, std::string>;
  std::map<std::string, std::map<Rank, Chunks>> candidates;
  for (const std::string& path : paths) {
    const auto file = ParseImageName(os::Basename(path));
    if (!file) continue;
    // "boot", "boot_a", "boot_b" and "ramdisk" are in the order of preference.
    const std::string partition = file->stem == "ramdisk" ? "boot" : WithoutSlot(file->stem);
    if (!IsUnpacked(partition)) continue;
    const Rank rank(std::ranges::count(path, '/'), file->stem, os::Dirname(path), file->whole);
    candidates[partition][rank][file->chunk] = path;
  }
  std::vector<NamedImage> images;
  for (const auto& [partition, ranked] : candidates) {
    const auto& [rank, chunks] = *ranked.begin();
    NamedImage image{partition, {}, CompressionSuffix(std::get<3>(rank))};
    for (const auto& [chunk, path] : chunks) {
      if (chunk > 1 && !chunks.contains(chunk - 1)) image.after_gap = path;
      image.parts.push_back(path);
      if (chunk == kNoChunk) break;  // The whole lies beside its chunks.
    }
    images.push_back(std::move(image));
  }
  std::stable_partition(images.begin(), images.end(),
                        [](const auto& image) { return image.partition != "super"; });
  return images;
}

std::string PartitionMentionedIn(std::string_view name) {
  const std::string lower = absl::AsciiStrToLower(Absl(name));
  for (const absl::string_view piece : absl::StrSplit(lower, absl::ByAnyChar("-. "))) {
    std::string word = WithoutSlot(Std(piece));
    if (word == "ramdisk") return "boot";
    if (IsUnpacked(word) ||
        IsOneOf(word, {"cache", "dsp", "metadata", "modem", "persist", "recovery", "super_empty",
                       "system_other", "userdata", "vendor_kernel_boot"})) {
      return word;
    }
  }
  return "";
}

absl::Status RefuseUpdates(const std::vector<std::string>& paths, const PartitionNames& present) {
  for (const std::string& path : paths) {
    const std::string name = os::Basename(path);
    if (name == "payload.bin" && !present.contains("system")) {
      return absl::UnimplementedError(
          Cat(path,
              " is the payload of an A/B update, which is not read; unpack it with "
              "payload-dumper-go or AOSP's ota_extractor, and give the folder of images"));
    }
    const std::string partition = name.substr(0, name.find('.'));
    const bool is_brotli = name.ends_with(".dat.br");
    if ((is_brotli || name.ends_with(".new.dat")) && IsFileSystemPartition(partition) &&
        !present.contains(partition)) {
      return absl::UnimplementedError(
          Cat(path, " is a block-based update, which is not read; unpack it with ",
              is_brotli ? Cat("'brotli -d ", name, "' and ") : "", "'sdat2img ", partition,
              ".transfer.list ", partition, ".new.dat ", partition,
              ".img', and give the folder of images"));
    }
  }
  return absl::OkStatus();
}

}  // namespace splinit::unpack
