#include "tools/cli/unpack/tree_writer.h"

#include <sys/stat.h>

#include <algorithm>
#include <deque>

#include "absl/strings/str_split.h"
#include "lib/host/folders.h"
#include "lib/os/files.h"

namespace splinit::unpack {
namespace {

constexpr FileAttributes ImpliedFolder() { return {.mode = S_IFDIR | 0755}; }

std::deque<std::string> Components(std::string_view path) {
  std::deque<std::string> names = absl::StrSplit(Absl(path), '/', absl::SkipEmpty());
  std::erase(names, ".");
  return names;
}

bool IsOnDisk(mode_t mode) { return S_ISDIR(mode) || S_ISREG(mode) || S_ISLNK(mode); }

bool IsAllZeros(std::string_view bytes) {
  return bytes[0] == 0 && bytes.substr(1) == bytes.substr(0, bytes.size() - 1);
}

}  // namespace

absl::Status WriteWithHoles(const std::string& path, const ByteSource& source) {
  ASSIGN_OR_RETURN(const auto file,
                   os::Open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, 0644));
  off_t size = 0;
  for (;;) {
    ASSIGN_OR_RETURN(const std::string_view bytes, source());
    if (bytes.empty()) break;
    size += bytes.size();
    if (!IsAllZeros(bytes)) {
      RETURN_IF_ERROR(Annotate(os::WriteAll(file.get(), bytes), path));
    } else if (lseek(file.get(), size, SEEK_SET) < 0) {
      return ErrnoError("cannot write ", path);
    }
  }
  if (ftruncate(file.get(), size) != 0) return ErrnoError("cannot write ", path);
  return absl::OkStatus();
}

mode_t ModeOnDisk(mode_t mode) {
  return (mode & 0755) | (S_ISDIR(mode) || (mode & 0111) != 0 ? 0700 : 0600);
}

absl::StatusOr<TreeWriter> TreeWriter::Make(const std::string& folder) {
  if (mkdir(folder.c_str(), 0755) != 0) return ErrnoError("cannot make ", folder);
  TreeWriter writer;
  writer.folder_ = folder;
  writer.table_["/"] = ImpliedFolder();
  return writer;
}

absl::StatusOr<std::string> TreeWriter::Place(std::string_view path) {
  std::deque<std::string> names = Components(path);
  if (std::ranges::count(names, "..") != 0) return Invalid("a path with '..' is refused");
  if (names.empty()) return "/";
  std::string folder;
  for (int links_left = 40; names.size() > 1;) {
    const std::string name = std::move(names.front());
    names.pop_front();
    if (name == "..") {
      if (!folder.empty()) folder.erase(folder.rfind('/'));
      continue;
    }
    std::string next = Cat(folder, "/", name);
    if (!table_.contains(next)) RETURN_IF_ERROR(Create(next, {.attributes = ImpliedFolder()}));
    const mode_t mode = table_[next].mode;
    if (S_ISDIR(mode)) {
      folder = std::move(next);
      continue;
    }
    if (!S_ISLNK(mode)) return Invalid(next, " is not a folder");
    if (--links_left == 0) return Invalid(next, " is in a loop of links");
    ASSIGN_OR_RETURN(const std::string target, os::ReadLink(folder_ + next));
    if (target.starts_with('/')) folder.clear();
    const std::deque<std::string> detour = Components(target);
    names.insert(names.begin(), detour.begin(), detour.end());
  }
  return Cat(folder, "/", names[0]);
}

absl::Status TreeWriter::Remove(const std::string& path) {
  if (path == "/") return Invalid("the root is not a folder");
  if (table_.erase(path) == 0) return absl::OkStatus();
  table_.erase(table_.lower_bound(path + "/"), table_.lower_bound(path + char{'/' + 1}));
  host::RemoveFolder(folder_ + path);
  return absl::OkStatus();
}

absl::Status TreeWriter::Create(const std::string& path, const Entry& entry) {
  const std::string on_disk = folder_ + path;
  const mode_t mode = entry.attributes.mode;
  int result = 0;
  if (S_ISDIR(mode)) result = mkdir(on_disk.c_str(), ModeOnDisk(mode));
  if (S_ISREG(mode)) result = mknod(on_disk.c_str(), S_IFREG | ModeOnDisk(mode), 0);
  if (S_ISLNK(mode)) result = symlink(entry.link_target.c_str(), on_disk.c_str());
  if (result != 0) return ErrnoError("cannot make ", on_disk);
  table_[path] = entry.attributes;
  return absl::OkStatus();
}

absl::Status TreeWriter::Link(const std::string& path, const std::string& original) {
  const auto found = table_.find(original);
  if (found == table_.end() || S_ISDIR(found->second.mode)) {
    return Invalid("it is a hard link to ", original, ", which is not an earlier file");
  }
  if (IsOnDisk(found->second.mode) &&
      link((folder_ + original).c_str(), (folder_ + path).c_str()) != 0) {
    return ErrnoError("cannot make ", folder_, path);
  }
  if (found->second.link_group == 0) found->second.link_group = ++link_groups_;
  table_[path] = found->second;
  return absl::OkStatus();
}

absl::Status TreeWriter::Add(const Entry& entry) {
  ASSIGN_OR_RETURN(const std::string path, Place(entry.path));
  const std::string on_disk = folder_ + path;
  const auto earlier = table_.find(path);
  if (!entry.same_file_as.empty()) {
    ASSIGN_OR_RETURN(const std::string original, Place(entry.same_file_as));
    if (original != path) {
      RETURN_IF_ERROR(Remove(path));
      RETURN_IF_ERROR(Link(path, original));
    }
  } else if (earlier != table_.end() && S_ISDIR(earlier->second.mode) &&
             S_ISDIR(entry.attributes.mode)) {
    earlier->second = entry.attributes;
    chmod(on_disk.c_str(), ModeOnDisk(entry.attributes.mode));
  } else {
    RETURN_IF_ERROR(Remove(path));
    RETURN_IF_ERROR(Create(path, entry));
  }
  const auto added = table_.find(path);
  if (added == table_.end()) return Invalid("it is a hard link to itself");
  if (!S_ISREG(added->second.mode)) return absl::OkStatus();
  if (entry.content) RETURN_IF_ERROR(WriteWithHoles(on_disk, entry.content));
  const timespec times[] = {{entry.modified}, {entry.modified}};
  utimensat(AT_FDCWD, on_disk.c_str(), times, AT_SYMLINK_NOFOLLOW);
  return absl::OkStatus();
}

}  // namespace splinit::unpack
