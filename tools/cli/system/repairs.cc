#include "tools/cli/system/repairs.h"

#include <algorithm>
#include <map>
#include <vector>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

using Paths = std::vector<std::string>;

constexpr off_t kMaxTextLinkBytes = 512;
// With fewer, a tree's author has more likely forgotten `chmod +x`, which is an error to report.
constexpr size_t kProgramsThatShowLostModes = 3;

constexpr std::string_view kRootNames[] = {
    "acct",         "apex",     "bin",         "bt_firmware", "cache",    "config",
    "data",         "dev",      "dsp",         "efs",         "etc",      "firmware",
    "linkerconfig", "metadata", "mnt",         "odm",         "odm_dlkm", "oem",
    "persist",      "proc",     "product",     "sbin",        "sdcard",   "storage",
    "sys",          "system",   "system_dlkm", "system_ext",  "vendor",   "vendor_dlkm"};

bool StartsAtADeviceRoot(std::string_view path) {
  return path.starts_with('/') &&
         std::ranges::count(kRootNames, path.substr(1, path.find('/', 1) - 1)) > 0;
}

// Android's build makes all files of these folders executable.
bool IsInProgramFolder(const std::string& path) {
  return path.find("/bin/") != std::string::npos || path.find("/xbin/") != std::string::npos ||
         path.starts_with("/sbin/");
}

// What Cygwin and Windows' unpackers write for a link. Empty for anything else.
std::string MarkedLinkTarget(std::string_view bytes) {
  constexpr std::string_view kCygwin = "!<symlink>";
  constexpr std::string_view kInterix = "IntxLNK\1";
  if (!bytes.starts_with(kCygwin) && !bytes.starts_with(kInterix)) return "";
  std::string target(bytes.substr(bytes.starts_with(kCygwin) ? kCygwin.size() : kInterix.size()));
  // They are in UTF-16, with or without its mark, and Android's paths are ASCII.
  std::erase_if(target, [](char c) { return c == '\0' || !absl::ascii_isascii(c); });
  return target;
}

class PartitionRepairer {
 public:
  PartitionRepairer(const Partitions& partitions, const Partition& partition, Layout& layout,
                    Repairs& repairs)
      : is_firmware_(partitions.is_firmware), layout_(layout), repairs_(repairs) {
    for (const auto& [path, entry] : layout.Below(partition.mount_point)) {
      const bool is_of_another =
          std::ranges::any_of(partitions.mounts, [&, &path = path](auto& other) {
            return other.mount_point.size() > partition.mount_point.size() &&
                   os::IsWithin(path, other.mount_point);
          });
      if (is_of_another) continue;
      if (entry.kind == LayoutEntry::Kind::kFile) files_.push_back(path);
      if (entry.kind == LayoutEntry::Kind::kLink) links_.push_back(path);
    }
  }

  void RestoreTextLinks() {
    std::map<std::string, std::string> plain;
    for (const std::string& path : files_) {
      const LayoutEntry& entry = Entry(path);
      if (entry.size == 0 || entry.size > kMaxTextLinkBytes) continue;
      const std::string bytes = os::ReadFile(entry.source).value_or("");
      if (bytes.starts_with("version https://git-lfs")) {
        layout_.Replace(path, {.kind = LayoutEntry::Kind::kLeftOut});
      } else if (const std::string target = MarkedLinkTarget(bytes); !target.empty()) {
        Link(path, target, repairs_.text_links);
      } else if (ReadsAsTarget(path, bytes)) {
        plain[path] = bytes;
      }
    }
    // Any file may hold a path. One where only links and programs belong shows what happened.
    const bool lost_links = std::ranges::any_of(plain, [&](const auto& link) {
      const std::string folder = os::Dirname(link.first);
      return IsInProgramFolder(link.first) ||
             ((folder == "/" || folder == "/system") && StartsAtADeviceRoot(link.first)) ||
             (is_firmware_ && links_.empty());
    });
    if (!lost_links) return;
    for (const auto& [path, target] : plain) {
      Link(path, target, repairs_.text_links);
      links_.push_back(path);
    }
  }

  // An unpacker that guards against escapes puts its own folder before each absolute target. That
  // folder is the prefix without which most links lead somewhere.
  void RestoreHomeLinks() {
    Paths strays;
    std::map<std::string, size_t> votes;
    for (const std::string& path : links_) {
      const std::string& target = Entry(path).source;
      if (!LeadsOffTheDevice(target) || layout_.Find(path) != nullptr) continue;
      strays.push_back(path);
      for (size_t at = 0; (at = target.find('/', at + 1)) != std::string::npos;) {
        const std::string_view rest = std::string_view(target).substr(at);
        if (!StartsAtADeviceRoot(rest)) continue;
        votes[target.substr(0, at)] += layout_.Find(rest) != nullptr ? links_.size() : is_firmware_;
      }
    }
    for (const std::string& path : strays) {
      const std::string target = Entry(path).source;
      std::pair<size_t, size_t> best;  // Votes, and the prefix's length.
      for (const auto& [prefix, count] : votes) {
        if (os::IsBelow(target, prefix)) best = std::max(best, std::pair(count, prefix.size()));
      }
      if (best.first > 0) Link(path, target.substr(best.second), repairs_.home_links);
    }
  }

  void RestoreExecuteBits() {
    std::erase_if(files_, [&](auto& path) { return Entry(path).kind != LayoutEntry::Kind::kFile; });
    size_t programs = 0;
    size_t executable = 0;
    for (const std::string& path : files_) {
      if (!IsInProgramFolder(path)) continue;
      ++programs;
      executable += Entry(path).mode == 0755;
    }
    const bool lost = is_firmware_ ? 2 * executable < programs || programs == 0
                                   : executable == 0 && programs >= kProgramsThatShowLostModes;
    if (!lost) return;
    for (const std::string& path : files_) {
      LayoutEntry entry = Entry(path);
      if (entry.mode == 0755 || !(IsInProgramFolder(path) || path.ends_with(".sh") ||
                                  (os::Dirname(path) == "/" && IsProgram(entry)))) {
        continue;
      }
      entry.mode = 0755;
      entry.usable_in_place = false;
      layout_.Replace(path, std::move(entry));
      ++repairs_.execute_bits;
    }
  }

 private:
  const LayoutEntry& Entry(const std::string& path) const { return layout_.entries().at(path); }

  void Link(const std::string& path, const std::string& target, size_t& count) {
    layout_.Replace(path, {.kind = LayoutEntry::Kind::kLink, .source = target});
    ++count;
  }

  bool ReadsAsTarget(const std::string& path, const std::string& bytes) const {
    if (bytes.empty() || !std::ranges::all_of(bytes, absl::ascii_isgraph)) return false;
    if (bytes.starts_with('/')) {
      return StartsAtADeviceRoot(bytes) || IsInProgramFolder(path) || os::Dirname(path) == "/";
    }
    const std::string target = layout_.Resolve(Cat(os::Dirname(path), "/", bytes));
    return target != path && (layout_.Find(target) != nullptr || bytes.starts_with("../"));
  }

  static bool LeadsOffTheDevice(std::string_view target) {
    if (!target.starts_with('/')) return false;
    // A dumper's disk may lie below /mnt, where Android has only a few folders.
    if (!target.starts_with("/mnt/")) return !StartsAtADeviceRoot(target);
    return !StartsAtADeviceRoot(target.substr(4));
  }

  static bool IsProgram(const LayoutEntry& entry) {
    char head[4] = {};
    const auto file = os::Open(entry.source, O_RDONLY);
    if (!file.ok() || read(file->get(), head, sizeof head) != sizeof head) return false;
    const std::string_view magic(head, sizeof head);
    return magic == "\177ELF" || magic.starts_with("#!");
  }

  const bool is_firmware_;
  Layout& layout_;
  Repairs& repairs_;
  Paths files_;
  Paths links_;
};

}  // namespace

Repairs Repair(const Partitions& partitions, Layout& layout) {
  Repairs repairs;
  std::vector<PartitionRepairer> repairers;
  for (const Partition& partition : partitions.mounts) {
    if (!partition.is_unpacked) repairers.emplace_back(partitions, partition, layout, repairs);
  }
  // Links lead from one partition into another, so each step is done for all before the next.
  for (PartitionRepairer& repairer : repairers) repairer.RestoreTextLinks();
  for (PartitionRepairer& repairer : repairers) repairer.RestoreHomeLinks();
  for (PartitionRepairer& repairer : repairers) repairer.RestoreExecuteBits();
  return repairs;
}

}  // namespace splinit::cli
