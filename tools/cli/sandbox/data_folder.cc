#include "tools/cli/sandbox/data_folder.h"

#include <sys/file.h>
#include <sys/stat.h>

#include <cstdlib>

#include "lib/os/files.h"
#include "tools/cli/future_path.h"

namespace splinit::cli {
namespace {

constexpr const char* kSystemTrees[] = {"/bin",  "/boot", "/etc", "/lib",
                                        "/proc", "/sbin", "/sys", "/usr"};
constexpr const char* kSharedFolders[] = {
    "/dev/pts", "/dev/shm", "/home",      "/media",   "/mnt",     "/opt",       "/root",   "/run",
    "/srv",     "/tmp",     "/var/cache", "/var/lib", "/var/log", "/var/spool", "/var/tmp"};
constexpr const char* kPartsOfATree[] = {"/apex", "/bin",    "/etc",        "/odm",   "/product",
                                         "/sbin", "/system", "/system_ext", "/vendor"};

// A host id that exists inside keeps its number there; any other becomes root.
uint32_t Adopted(uint32_t id, const IdRange& range) {
  if (id >= range.outside && id - range.outside < range.count) return id;
  return range.outside + (id < range.count ? id : 0);
}

// Works through descriptors, so that a link planted by an earlier boot leads nowhere.
absl::Status Adopt(int parent, const std::string& name, const std::string& path,
                   const SandboxIds& ids, uint64_t mount_id) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::Open(name, O_PATH | O_NOFOLLOW, 0, parent));
  struct statx info {};
  if (statx(file.get(), "", AT_EMPTY_PATH, STATX_BASIC_STATS | STATX_MNT_ID, &info) != 0) {
    return ErrnoError("cannot examine ", path);
  }
  const bool is_folder = S_ISDIR(info.stx_mode);
  const bool is_also_elsewhere =
      (mount_id != 0 && info.stx_mnt_id != mount_id) || (!is_folder && info.stx_nlink > 1);
  if (is_also_elsewhere || S_ISCHR(info.stx_mode) || S_ISBLK(info.stx_mode))
    return absl::OkStatus();
  const uint32_t user = Adopted(info.stx_uid, ids.users[0]);
  const uint32_t group = Adopted(info.stx_gid, ids.groups[0]);
  if ((user != info.stx_uid || group != info.stx_gid) &&
      fchownat(file.get(), "", user, group, AT_EMPTY_PATH) != 0) {
    return ErrnoError("cannot hand ", path, " to the sandbox");
  }
  if (!is_folder) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::vector<std::string> names, os::ListDirectory(".", file.get()));
  for (const std::string& inner : names) {
    RETURN_IF_ERROR(Adopt(file.get(), inner, Cat(path, "/", inner), ids, info.stx_mnt_id));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> ChooseDataFolder(const std::string& folder, const std::string& tree) {
  ASSIGN_OR_RETURN(const std::string path, FuturePath(folder));
  const char* home = getenv("HOME");
  bool is_taken = os::IsWithin(tree, path) || (home != nullptr && os::IsWithin(home, path)) ||
                  os::Dirname(path) == "/home";
  for (const char* system : kSystemTrees) is_taken |= os::IsWithin(path, system);
  for (const char* shared : kSharedFolders) is_taken |= os::IsWithin(shared, path);
  for (const char* part : kPartsOfATree) is_taken |= os::IsWithin(path, tree + part);
  if (is_taken) {
    return Invalid("--data ", folder,
                   ": the sandbox takes over all that DIR holds; give it a "
                   "folder of its own");
  }
  RETURN_IF_ERROR(Annotate(os::MakeDirectories(path), "--data"));
  // A link that dangled may lead somewhere by now.
  ASSIGN_OR_RETURN(const std::string made, FuturePath(path));
  if (made != path) return Invalid("--data ", folder, " goes through a link that leads nowhere");
  return path;
}

absl::StatusOr<os::UniqueFd> LockDataFolder(const std::string& folder) {
  auto lock = os::Open(folder, O_RDONLY | O_DIRECTORY);
  if (!lock.ok()) return Invalid("--data: ", lock.status().message());
  // Some network file systems lock no folders, which is no reason to refuse them.
  if (flock(lock->get(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return lock;
  return Invalid("--data ", folder,
                 " is in use by another run of splinit; end that, or give this one its own folder");
}

absl::Status AdoptDataFolder(const std::string& folder, const SandboxIds& ids) {
  if (ids.root_user() != 0) return Adopt(AT_FDCWD, folder, folder, ids, 0);
  // The caller's own files are root's inside already.
  if (access(folder.c_str(), W_OK) == 0) return absl::OkStatus();
  return ErrnoError("--data ", folder, " is not yours to write");
}

}  // namespace splinit::cli
