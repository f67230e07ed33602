#include "subcontextd/cgroups/pid_cgroup.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <charconv>
#include <cstring>
#include <string_view>

namespace splinit::subcontextd {
namespace {

bool WriteInFolder(int folder, const char* name, std::string_view value) {
  const os::UniqueFd file(openat(folder, name, O_WRONLY | O_CLOEXEC));
  return file.valid() && write(file.get(), value.data(), value.size()) >= 0;
}

// system_server, which is not root, freezes and kills through these files.
bool GiveFolderTo(int folder, const PidCgroup::Owner& owner) {
  if (fchown(folder, owner.user, owner.group) != 0) return false;
  alignas(dirent64) char entries[2048];
  for (ssize_t size = 0;
       owner.of_files && (size = getdents64(folder, entries, sizeof entries)) > 0;) {
    for (const char* next = entries; next < entries + size;) {
      const auto* entry = reinterpret_cast<const dirent64*>(next);
      next += entry->d_reclen;
      if (entry->d_type == DT_DIR) continue;
      if (fchownat(folder, entry->d_name, owner.user, owner.group, 0) != 0 ||
          fchmodat(folder, entry->d_name, owner.mode, 0) != 0) {
        return false;
      }
    }
  }
  return true;
}

// One that exists already stays as it is. A new one that cannot get its owner sets `error`.
os::UniqueFd OpenOrMakeCgroup(int parent, const char* name,
                              const std::optional<PidCgroup::Owner>& owner, int& error) {
  const bool is_new = mkdirat(parent, name, owner ? owner->mode : 0755) == 0;
  if (!is_new && errno != EEXIST) return {};
  os::UniqueFd folder(openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.valid() && is_new && owner && !GiveFolderTo(folder.get(), *owner)) error = errno;
  return folder;
}

int TryPidCgroup(const PidCgroup& cgroup, const char* name) {
  int error = 0;
  const os::UniqueFd user =
      OpenOrMakeCgroup(cgroup.root.get(), cgroup.user_folder.c_str(), cgroup.owner, error);
  if (!user.valid()) return errno;
  // A controller may be optional. One that an option needs is missed when its file is written.
  for (const std::string& activation : cgroup.activations) {
    WriteInFolder(user.get(), "cgroup.subtree_control", activation);
  }
  const os::UniqueFd own = OpenOrMakeCgroup(user.get(), name, cgroup.owner, error);
  return own.valid() && WriteInFolder(own.get(), "cgroup.procs", "0") ? error : errno;
}

}  // namespace

bool EnterPidCgroup(const PidCgroup& cgroup, pid_t pid) {
  char name[16] = "pid_";
  std::to_chars(name + std::strlen(name), std::end(name) - 1, pid);
  // Another service's exit, or system_server, may remove either folder while it is empty.
  for (int attempts_left = 8;;) {
    errno = TryPidCgroup(cgroup, name);
    if ((errno != ENOENT && errno != ENODEV) || --attempts_left == 0) return errno == 0;
  }
}

}  // namespace splinit::subcontextd
