#include "tools/cli/system/layout.h"

#include <sys/sendfile.h>
#include <sys/stat.h>

#include <deque>

#include "absl/strings/str_split.h"
#include "lib/os/android_ids.h"
#include "lib/os/files.h"

namespace splinit::cli {
namespace {

using Kind = LayoutEntry::Kind;

constexpr int kMaxLinks = 40;

constexpr const char* kMountPoints[] = {
    "/acct",
    "/apex",
    "/cache",
    "/config",
    "/data",
    "/data_mirror",
    "/debug_ramdisk",
    "/metadata",
    "/mnt",
    "/postinstall",
    "/second_stage_resources",
    "/storage",
    "/tmp",
};

LayoutEntry FileEntry(std::string source, const struct stat& info) {
  const mode_t mode = (info.st_mode & 0111) != 0 ? 0755 : 0644;
  return {.kind = Kind::kFile,
          .mode = mode,
          .source = std::move(source),
          .size = info.st_size,
          .host_mode = info.st_mode & 07777,
          .usable_in_place = (info.st_mode & 07577) == (mode & 0577)};
}

absl::Status CopyContent(const std::string& source, int destination, bool keeps_time) {
  ASSIGN_OR_RETURN(const os::UniqueFd input, os::Open(source, O_RDONLY | O_NONBLOCK));
  while (true) {
    const ssize_t count = sendfile(destination, input.get(), nullptr, size_t{1} << 30);
    if (count == 0) break;
    if (count < 0) return ErrnoError("cannot copy ", source);
  }
  // Caches such as Python's go by a file's time.
  if (struct stat info{}; keeps_time && fstat(input.get(), &info) == 0) {
    const timespec times[] = {info.st_mtim, info.st_mtim};
    futimens(destination, times);
  }
  return absl::OkStatus();
}

}  // namespace

mode_t FileTypeOf(const LayoutEntry& entry) {
  return entry.kind == Kind::kFolder ? S_IFDIR
         : entry.kind == Kind::kLink ? S_IFLNK
         : entry.kind == Kind::kFifo ? S_IFIFO
                                     : S_IFREG;
}

absl::StatusOr<LayoutEntry> EntryOfHostFile(const std::string& source) {
  struct stat info {};
  if (stat(source.c_str(), &info) != 0) return ErrnoError("cannot examine ", source);
  return FileEntry(source, info);
}

absl::Status Layout::Graft(const std::string& folder, const std::string& path,
                           const std::set<std::string>& except) {
  if (path == "/") return Scan(folder, "", except);
  Replace(path, {.source = folder});
  return Scan(folder, path, except);
}

absl::Status Layout::Complete(bool outline) {
  is_outline_ = outline;
  AddSkeleton();
  RETURN_IF_ERROR(AddPrograms());
  return AddBusyBox();
}

absl::Status Layout::Scan(const std::string& host_folder, const std::string& folder,
                          const std::set<std::string>& except) {
  ASSIGN_OR_RETURN(const std::vector<std::string> names, os::ListDirectory(host_folder));
  for (const std::string& name : names) {
    const std::string path = Cat(folder, "/", name);
    if (path == "/.git" || path == "/dev" || path == "/proc" || path == "/sys") continue;
    const std::string source = Cat(host_folder, "/", name);
    struct stat info {};
    if (!except.contains(source) && lstat(source.c_str(), &info) != 0) {
      return ErrnoError("cannot examine ", source);
    }
    if (S_ISDIR(info.st_mode)) {
      entries_[path] = {.source = source,
                        .host_mode = info.st_mode & 07777,
                        .usable_in_place = (info.st_mode & 07577) == 0555};
      RETURN_IF_ERROR(Scan(source, path, except));
    } else if (S_ISREG(info.st_mode)) {
      entries_[path] = FileEntry(source, info);
    } else if (S_ISLNK(info.st_mode)) {
      ASSIGN_OR_RETURN(std::string target, os::ReadLink(source));
      entries_[path] = {.kind = Kind::kLink, .source = std::move(target), .usable_in_place = true};
    } else if (S_ISFIFO(info.st_mode)) {
      entries_[path] = {.kind = Kind::kFifo, .mode = 0644};
    } else if (!folder.empty()) {
      // A socket or device would lead out of the tree, so its folder must be rebuilt without it.
      entries_[folder].usable_in_place = false;
    }
  }
  return absl::OkStatus();
}

void Layout::SetExact(const std::string& path, const unpack::FileAttributes& attributes,
                      std::string same_file_as) {
  const auto found = entries_.find(path);
  if (found == entries_.end()) return;
  LayoutEntry& entry = found->second;
  entry.mode = (attributes.mode & 0755) | (entry.kind == Kind::kFolder ? 0700 : 0600);
  entry.host_mode = attributes.mode & 07777;
  entry.usable_in_place = false;
  entry.exact = attributes;
  entry.same_file_as = std::move(same_file_as);
}

void Layout::AddSkeleton() {
  for (const char* path : {"/dev", "/proc", "/sys"}) MakeEmptyFolder(path);
  for (const char* path : kMountPoints) Add(path, {});
  // Git keeps no empty folder. Init makes use of these where they are, so only the releases that
  // label them get them.
  const std::string labels = Read("/system/etc/selinux/plat_file_contexts").value_or("");
  const bool is_androids = labels.find("linker_exec") != std::string::npos;
  if (!is_androids || labels.find("\n/linkerconfig") != std::string::npos) Add("/linkerconfig", {});
  if (labels.find("\n/bootstrap-apex") != std::string::npos) Add("/bootstrap-apex", {});
  Add("/system/bin", {});
  Add("/system/etc", {});
  AddLink("/bin", "/system/bin");
  AddLink("/etc", "/system/etc");

  // So that `id`, `ps` and `ls` know Android's names.
  std::string users;
  std::string groups;
  for (const auto& [name, id] : os::kAndroidIds) {
    users += Cat(name, ":x:", id, ":", id, "::/:/bin/sh\n");
    groups += Cat(name, ":x:", id, ":\n");
  }
  AddText("/etc/passwd", std::move(users));
  AddText("/etc/group", std::move(groups));
}

std::string Layout::Resolve(std::string_view path) const {
  std::deque<std::string> parts = absl::StrSplit(Absl(path), '/', absl::SkipEmpty());
  std::string resolved;
  for (int links = 0; !parts.empty();) {
    const std::string part = std::move(parts.front());
    parts.pop_front();
    if (part == ".") continue;
    if (part == "..") {
      if (!resolved.empty()) resolved.resize(resolved.rfind('/'));
      continue;
    }
    std::string next = Cat(resolved, "/", part);
    const auto entry = entries_.find(next);
    if (entry == entries_.end() || entry->second.kind != Kind::kLink) {
      resolved = std::move(next);
      continue;
    }
    if (++links > kMaxLinks) return "";
    const std::string& target = entry->second.source;
    if (target.starts_with('/')) resolved.clear();
    const std::vector<std::string> target_parts = absl::StrSplit(target, '/', absl::SkipEmpty());
    parts.insert(parts.begin(), target_parts.begin(), target_parts.end());
  }
  return resolved.empty() ? "/" : resolved;
}

const LayoutEntry* Layout::Find(std::string_view path) const {
  const auto entry = entries_.find(Resolve(path));
  return entry == entries_.end() ? nullptr : &entry->second;
}

bool Layout::IsFolder(std::string_view path) const {
  const LayoutEntry* entry = Find(path);
  return entry != nullptr && entry->kind == Kind::kFolder;
}

Layout::Span Layout::Below(const std::string& folder) const {
  if (folder == "/") return {std::next(entries_.begin()), entries_.end()};
  // '0' follows '/'.
  return {entries_.lower_bound(folder + "/"), entries_.lower_bound(folder + "0")};
}

std::vector<std::string> Layout::List(std::string_view folder) const {
  const std::string resolved = Resolve(folder);
  std::vector<std::string> names;
  if (resolved.empty()) return names;
  const size_t start = resolved == "/" ? 1 : resolved.size() + 1;
  const Span span = Below(resolved);
  for (auto entry = span.first; entry != span.last;) {
    const size_t slash = entry->first.find('/', start);
    if (slash == std::string::npos) {
      names.push_back((entry++)->first.substr(start));
    } else {
      entry = Below(entry->first.substr(0, slash)).last;
    }
  }
  return names;
}

absl::StatusOr<std::string> Layout::Read(std::string_view path) const {
  const LayoutEntry* entry = Find(path);
  if (entry == nullptr) return absl::NotFoundError(Cat(path, " does not exist"));
  if (entry->kind == Kind::kLeftOut) return absl::NotFoundError(Cat("the dump leaves out ", path));
  if (entry->kind == Kind::kText) return entry->source;
  if (entry->kind != Kind::kFile) return Invalid(path, " is not a regular file");
  return os::ReadFile(entry->source);
}

bool Layout::Add(std::string_view path, LayoutEntry entry) {
  // A link that dangles gets its target.
  const std::string resolved = Resolve(path);
  if (resolved.empty() || entries_.contains(resolved)) return false;
  const std::string folder = os::Dirname(resolved);
  const auto parent = entries_.find(folder);
  if (parent == entries_.end() ? !Add(folder, {}) : parent->second.kind != Kind::kFolder) {
    return false;
  }
  if (entry.kind != Kind::kLeftOut) entries_[folder].usable_in_place = false;
  entries_[resolved] = std::move(entry);
  return true;
}

bool Layout::AddLink(std::string_view path, std::string target) {
  if (Resolve(path) == Resolve(target)) return false;
  return Add(path, {.kind = Kind::kLink, .source = std::move(target)});
}

bool Layout::AddText(std::string_view path, std::string content) {
  const auto size = static_cast<off_t>(content.size());
  return Add(path, {.kind = Kind::kText, .mode = 0644, .source = std::move(content), .size = size});
}

absl::Status Layout::AddHostFile(std::string_view path, const std::string& source) {
  ASSIGN_OR_RETURN(LayoutEntry entry, EntryOfHostFile(source));
  if (!Add(path, std::move(entry))) {
    return Invalid("cannot lay ", path, " into the tree: a file or a loop of links is in the way");
  }
  return absl::OkStatus();
}

void Layout::Remove(const std::string& path) {
  const Span content = Below(path);
  entries_.erase(content.first, content.last);
  if (entries_.erase(path) > 0) entries_[os::Dirname(path)].usable_in_place = false;
}

void Layout::Replace(const std::string& path, LayoutEntry entry) {
  Remove(path);
  Add(path, std::move(entry));
}

void Layout::Mirror(const std::string& from, const std::string& to) {
  if (!Add(to, entries_.at(from))) return;
  const std::string place = Resolve(to);
  const Span content = Below(from);
  for (auto& [path, entry] : Entries(content.first, content.last)) {
    entries_[place + path.substr(from.size())] = std::move(entry);
  }
}

void Layout::MakeEmptyFolder(const std::string& path) { Replace(path, {}); }

absl::Status WriteEntry(int root, const std::string& path, const LayoutEntry& entry) {
  const char* relative = path.c_str() + 1;
  int result = 0;
  // Across two mounts, it becomes a copy.
  if (!entry.same_file_as.empty() &&
      linkat(root, entry.same_file_as.c_str() + 1, root, relative, 0) == 0) {
    return absl::OkStatus();
  }
  switch (entry.kind) {
    case Kind::kFolder:
      result = path == "/" ? fchmod(root, entry.mode) : mkdirat(root, relative, entry.mode);
      break;
    case Kind::kLink:
      result = symlinkat(entry.source.c_str(), root, relative);
      break;
    case Kind::kFifo:
      result = mkfifoat(root, relative, entry.mode);
      break;
    case Kind::kLeftOut:
      break;
    case Kind::kFile:
    case Kind::kText: {
      ASSIGN_OR_RETURN(const os::UniqueFd file,
                       os::Open(relative, O_WRONLY | O_CREAT | O_EXCL, entry.mode, root));
      return entry.kind == Kind::kText
                 ? os::WriteAll(file.get(), entry.source)
                 : CopyContent(entry.source, file.get(), entry.exact.has_value());
    }
  }
  return result == 0 ? absl::OkStatus() : ErrnoError("cannot make ", path);
}

absl::Status Layout::WriteTo(const std::string& folder) const {
  ASSIGN_OR_RETURN(const os::UniqueFd root, os::Open(folder, O_RDONLY | O_DIRECTORY));
  const mode_t old_umask = umask(0);
  absl::Status status;
  for (const auto& [path, entry] : entries_) {
    if (status.ok()) status = WriteEntry(root.get(), path, entry);
  }
  umask(old_umask);
  return status;
}

}  // namespace splinit::cli
