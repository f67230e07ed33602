#include "tools/cli/check/tree.h"

#include <elf.h>
#include <unistd.h>

#include <filesystem>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "tools/cli/system/describe.h"

namespace splinit::check {
namespace {

using EntryKind = cli::LayoutEntry::Kind;

absl::Status NoSuchFile(const std::string& path) {
  errno = ENOENT;
  return ErrnoError(path);
}

bool HoldsString(std::string_view constants, std::string_view word) {
  if (word.empty()) return false;
  const std::string string = std::string(word) + '\0';
  for (size_t at = constants.find(string); at != std::string_view::npos;
       at = constants.find(string, at + 1)) {
    // The end of a sentence or of a longer name does not count.
    if (at == 0 || !absl::ascii_isprint(constants[at - 1])) return true;
  }
  return false;
}

std::string ConstantsOfHostFile(const std::string& file) {
  constexpr size_t kMaxBytes = size_t{4} << 20;
  const auto read = elf::OpenFile(file);
  if (!read.ok() || (*read)(0, SELFMAG) != ELFMAG) return "";
  const std::string constants = elf::ReadConstants(*read);
  // A program may have been stripped of its table of sections.
  return (constants.empty() ? (*read)(0, kMaxBytes) : constants) + '\0';
}

}  // namespace

absl::StatusOr<std::unique_ptr<Tree>> Tree::Open(const std::string& path,
                                                 cli::SystemOptions options) {
  auto tree = std::make_unique<Tree>();
  std::error_code error;
  tree->given_ = path;
  tree->canonical_ = std::filesystem::canonical(path.empty() ? "/" : path, error);
  if (error) return Invalid(path, ": ", error.message());
  options.tree = tree->canonical_;
  options.outline = true;
  ASSIGN_OR_RETURN(tree->system_, cli::DescribeSystem(options));
  tree->conventions_ = os::Conventions::Choose(
      options.init_arguments, [&](const std::string& file) -> std::optional<std::string> {
        auto content = tree->layout().Read(file);
        return content.ok() ? std::optional(*std::move(content)) : std::nullopt;
      });
  return tree;
}

const cli::LayoutEntry* Tree::FindWithoutFollowing(const std::string& path) const {
  const std::string folder = layout().Resolve(os::Dirname(path));
  const auto entry =
      layout().entries().find(Cat(folder == "/" ? "" : folder, "/", os::Basename(path)));
  return entry == layout().entries().end() ? nullptr : &entry->second;
}

absl::StatusOr<struct stat> Tree::Stat(const std::string& path, int flags) const {
  const auto* entry = (flags & O_NOFOLLOW) != 0 ? FindWithoutFollowing(path) : layout().Find(path);
  if (entry == nullptr || entry->kind == EntryKind::kLeftOut) return NoSuchFile(path);
  struct stat info {};
  info.st_mode = entry->mode | (entry->kind == EntryKind::kFolder ? S_IFDIR
                                : entry->kind == EntryKind::kLink ? S_IFLNK
                                : entry->kind == EntryKind::kFifo ? S_IFIFO
                                                                  : S_IFREG);
  info.st_size = entry->size;
  info.st_ino = reinterpret_cast<uintptr_t>(entry);
  return info;
}

absl::StatusOr<std::vector<std::string>> Tree::List(const std::string& folder) const {
  if (!layout().IsFolder(folder)) return NoSuchFile(folder);
  std::vector<std::string> names = layout().List(folder);
  std::erase_if(names,
                [&](const auto& name) { return !Stat(Cat(folder, "/", name), O_NOFOLLOW).ok(); });
  return names;
}

absl::StatusOr<std::string> Tree::Read(const std::string& path, size_t limit) const {
  const cli::LayoutEntry* entry = layout().Find(path);
  return entry != nullptr && HasContent(*entry) ? os::ReadFile(entry->source, limit)
                                                : layout().Read(path);
}

elf::Files Tree::ElfFiles() const {
  const auto open = [this](const std::string& path) -> absl::StatusOr<elf::ReadAt> {
    const cli::LayoutEntry* entry = layout().Find(path);
    if (entry != nullptr && HasContent(*entry)) return elf::OpenFile(entry->source);
    if (entry != nullptr && entry->kind == EntryKind::kFolder) return NoSuchFile(path);
    // Android's C library, for one, is a link into an APEX.
    const bool leads_elsewhere = entry == nullptr && FindWithoutFollowing(path) != nullptr &&
                                 !HasPartitionOf(layout().Resolve(path));
    return entry != nullptr || leads_elsewhere ? absl::UnavailableError(path) : NoSuchFile(path);
  };
  return {.open = open,
          .list = [this](const std::string& folder) { return layout().List(folder); },
          .resolve = [this](const std::string& path) { return layout().Resolve(path); }};
}

std::string Tree::HostName(const std::string& path) const {
  if (path == "/" || !path.starts_with('/')) return given_;
  const cli::LayoutEntry* entry = FindWithoutFollowing(path);
  if (entry == nullptr || entry->source.empty() ||
      (entry->kind != EntryKind::kFile && entry->kind != EntryKind::kFolder)) {
    return Cat(HostName(layout().Resolve(os::Dirname(path))), "/", os::Basename(path));
  }
  const std::string name = system_.NameOfSource(entry->source);
  return canonical_ != "/" && name.starts_with(canonical_) ? given_ + name.substr(canonical_.size())
                                                           : name;
}

std::string Tree::UsualPath(const std::string& path) const {
  for (const char* partition : {"/odm", "/vendor", "/product", "/system_ext"}) {
    const std::string place = layout().Resolve(partition);
    if (place.size() > 1 && os::IsBelow(path, place)) return partition + path.substr(place.size());
  }
  return path;
}

bool Tree::HasContent(const cli::LayoutEntry& entry) {
  return entry.kind == EntryKind::kFile && !entry.source.empty();
}

bool Tree::HasPartitionOf(const std::string& path) const {
  if (path.starts_with("/apex/")) {
    return !layout().List(path.substr(0, path.find('/', sizeof "/apex"))).empty();
  }
  const std::string usual = UsualPath(path);
  for (const char* partition : {"/system_ext", "/vendor", "/odm", "/product"}) {
    if (os::IsBelow(usual, partition)) return !layout().List(partition).empty();
  }
  // The layout has a /system of its own in any case.
  if (!os::IsBelow(path, "/system")) return true;
  const cli::LayoutEntry* system = layout().Find("/system");
  return system != nullptr && !system->source.empty();
}

bool Tree::LacksApexes() const {
  const bool predates_apexes = system_.sdk != 0 && system_.sdk < 29;
  return !system_.left_out_apexes.empty() || (system_.apexes.empty() && !predates_apexes);
}

bool Tree::HasLostFiles() const {
  // Hosts of dumps limit a file's size, and every Android has this large one.
  return layout().IsFolder("/system/framework") &&
         layout().Find("/system/framework/framework-res.apk") == nullptr;
}

std::string Tree::ConstantsOf(std::initializer_list<const char*> paths) const {
  std::string all;
  for (const char* path : paths) {
    const cli::LayoutEntry* entry = layout().Find(path);
    if (entry != nullptr && HasContent(*entry)) all += ConstantsOfHostFile(entry->source);
  }
  return all;
}

bool Tree::InitKnows(std::string_view word) const {
  if (!init_constants_) {
    init_constants_ = ConstantsOf({"/system/lib64/libfs_mgr.so", "/system/lib/libfs_mgr.so"});
    // Where splinit is installed, its strings say nothing new.
    const cli::LayoutEntry* engine = layout().Find("/system/bin/init-engine");
    for (const std::string& file : system_.own_init) {
      if (engine == nullptr || !HasContent(*engine)) *init_constants_ += ConstantsOfHostFile(file);
    }
  }
  return HoldsString(*init_constants_, word);
}

}  // namespace splinit::check
