#include <fnmatch.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/xattr.h>

#include <algorithm>
#include <climits>
#include <optional>
#include <span>

#include "lib/os/files.h"
#include "lib/selinux/file_contexts.h"
#include "lib/selinux/label_table.h"

namespace splinit::selinux {
namespace {

// On a folder: a hash of the entries that applied when its tree was last labelled.
constexpr char kDigestAttribute[] = "security.sehash";
using Digest = LabelTable::Digest;

// What lies in these is labelled by package, which is installd's job.
constexpr const char* kAppDataFolders[] = {"/data/data/*",
                                           "/data/user/*/*",
                                           "/data/user_de/*/*",
                                           "/mnt/expand/*/user/*/*",
                                           "/mnt/expand/*/user_de/*/*",
                                           "/data/misc_[cd]e/*/sdksandbox/*"};
// vold adds the user's categories to the label of each, which a walk must not take away.
constexpr const char* kUsersFolders[] = {"/data/misc/profiles/cur/*"};
constexpr const char* kEncryptedFolders[] = {"/data/system_ce/*", "/data/misc_ce/*",
                                             "/data/vendor_ce/*"};

bool MatchesAny(std::span<const char* const> patterns, const std::string& path) {
  return std::any_of(patterns.begin(), patterns.end(), [&](const char* pattern) {
    return fnmatch(pattern, path.c_str(), FNM_PATHNAME) == 0;
  });
}

// Entries are written for real paths. A link at the end is labelled itself.
absl::StatusOr<std::string> ResolveParents(const std::string& path) {
  const std::string name = os::Basename(path);
  const bool is_whole = name.empty() || name == "." || name == "..";
  char real[PATH_MAX];
  if (realpath((is_whole ? path : os::Dirname(path)).c_str(), real) == nullptr) {
    return ErrnoError("cannot label ", path);
  }
  return is_whole ? std::string(real) : Cat(real[1] == '\0' ? "" : real, "/", name);
}

struct Relabeller {
  // `entries` are those that reach its folder. They matter only in sysfs.
  void Visit(const std::string& path, LabelTable::Selection entries) {
    // Most of sysfs is labelled by the policy itself, and is large.
    entries = LabelTable::Reaching(path, std::move(entries));
    if (in_sysfs && entries.empty()) return;
    if (MatchesAny(kAppDataFolders, path)) return;
    if (options.skip_ce && MatchesAny(kEncryptedFolders, path)) {
      is_complete = false;
      return;
    }
    struct stat info {};
    if (lstat(path.c_str(), &info) != 0) return Note(ErrnoError("cannot label ", path));
    if (info.st_dev != device && !options.cross_filesystems) return;
    const bool descends = options.recursive && S_ISDIR(info.st_mode);
    const std::string wanted =
        descends && MatchesAny(kUsersFolders, path) ? "" : contexts.Lookup(path, info.st_mode);
    if (!wanted.empty() && wanted != FileLabel(path)) Note(SetFileLabel(path, wanted));
    if (!descends) return;
    const auto names = os::ListDirectory(path);
    if (!names.ok()) return Note(names.status());
    for (const std::string& name : *names) Visit(Cat(path == "/" ? "" : path, "/", name), entries);
  }

  // Files may vanish under the walk.
  void Note(const absl::Status& status) {
    if (!absl::IsNotFound(status)) first_error.Update(status);
  }

  const FileContexts& contexts;
  const RestoreconOptions& options;
  dev_t device;
  bool in_sysfs;
  bool is_complete = true;
  absl::Status first_error;
};

// Nothing for a file system that does not last, where new files do not get their parent's rules.
std::optional<Digest> DigestFor(const LabelTable& table, const std::string& path) {
  struct statfs info {};
  if (statfs(path.c_str(), &info) != 0) return std::nullopt;
  const auto type = static_cast<uint32_t>(info.f_type);
  for (const uint32_t passing : std::initializer_list<uint32_t>{
           TMPFS_MAGIC, RAMFS_MAGIC, SYSFS_MAGIC, DEBUGFS_MAGIC, TRACEFS_MAGIC, PROC_SUPER_MAGIC,
           CGROUP_SUPER_MAGIC, CGROUP2_SUPER_MAGIC}) {
    if (type == passing) return std::nullopt;
  }
  return LabelTable::DigestOf(table.Reaching(path));
}

}  // namespace

absl::Status FileContexts::Restorecon(const std::string& path,
                                      const RestoreconOptions& options) const {
  if (empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string top, ResolveParents(path));
  struct stat info {};
  if (lstat(top.c_str(), &info) != 0) return ErrnoError("cannot label ", path);

  const auto digest =
      options.recursive && S_ISDIR(info.st_mode) ? DigestFor(*table_, top) : std::nullopt;
  Digest stored{};
  if (digest && !options.force &&
      lgetxattr(top.c_str(), kDigestAttribute, stored.data(), stored.size()) > 0 &&
      stored == *digest) {
    return absl::OkStatus();
  }
  const bool in_sysfs = os::IsWithin(top, "/sys");
  Relabeller walk{*this, options, info.st_dev, in_sysfs};
  walk.Visit(top, in_sysfs ? table_->Reaching(top) : LabelTable::Selection());
  if (digest && walk.is_complete && walk.first_error.ok()) {
    // Without the digest the next walk is slower, and no less right.
    lsetxattr(top.c_str(), kDigestAttribute, digest->data(), digest->size(), 0);
  }
  return walk.first_error;
}

}  // namespace splinit::selinux
