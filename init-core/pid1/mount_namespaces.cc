#include "init-core/pid1/mount_namespaces.h"

#include <sched.h>
#include <sys/mount.h>

#include "init-core/pid1/flattened_apexes.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/place.h"

namespace splinit::pid1 {
namespace {

bool SetPropagation(const char* path, unsigned long flags) {
  return mount(nullptr, path, nullptr, flags, nullptr) == 0;
}

// A folder that has content is left alone: that is a tree with its APEXes unpacked in place.
// What is made in it takes its label, so it gets that before another mount can cover it.
bool MountScratchIfEmpty(const char* path, const selinux::FileContexts& contexts) {
  const auto names = os::ListDirectory(path);
  if (!names.ok() || !names->empty()) return false;
  // Android 10's first stage has mounted /apex.
  const bool is_mounted = os::HasOwnKernel() && os::IsMountPoint(path);
  if (!is_mounted &&
      mount("tmpfs", path, "tmpfs", MS_NOEXEC | MS_NOSUID | MS_NODEV, "mode=0755") != 0)
    return false;
  if (const absl::Status labelled = contexts.Restorecon(path); !labelled.ok())
    os::LogError(labelled.message());
  return true;
}

// vold mounts users' storage below /mnt/user, and expects it to appear in these views too.
void MountStorageViews() {
  if (!os::Exists("/system/bin/vold") || !os::MakeDirectories("/mnt/user").ok()) return;
  for (const char* view : {"/mnt/installer", "/mnt/androidwritable"}) {
    if (os::MakeDirectories(view).ok() &&
        mount("/mnt/user", view, nullptr, MS_BIND | MS_REC, nullptr) == 0) {
      SetPropagation(view, MS_SLAVE);
      SetPropagation(view, MS_SHARED);
    }
  }
}

}  // namespace

absl::StatusOr<MountNamespaces> SetUpMountNamespaces(const os::Conventions& conventions,
                                                     const selinux::FileContexts& contexts) {
  MountNamespaces spaces;
  const bool apex_is_empty = MountScratchIfEmpty("/apex", contexts);
  const bool has_bootstrap_apex = apex_is_empty && MountScratchIfEmpty("/bootstrap-apex", contexts);
  MountScratchIfEmpty("/linkerconfig", contexts);

  if (!SetPropagation("/", MS_SHARED | MS_REC)) return spaces;
  // These fail, harmlessly, on what is no mount point.
  SetPropagation("/apex", MS_PRIVATE);
  SetPropagation("/linkerconfig", MS_PRIVATE);
  if (conventions.has_storage_views) MountStorageViews();
  if (!os::IsDirectory("/apex") || os::Exists("/system/bin/recovery")) return spaces;
  // These never change, so one namespace serves.
  if (const auto flattened = FindFlattenedApexes(); apex_is_empty && !flattened.empty()) {
    if (conventions.init_mounts_apexes) MountFlattenedApexes(flattened, contexts);
    return spaces;
  }

  ASSIGN_OR_RETURN(os::UniqueFd bootstrap, os::Open("/proc/self/ns/mnt", O_RDONLY));
  if (unshare(CLONE_NEWNS) != 0) return spaces;
  spaces.bootstrap = std::move(bootstrap);
  ASSIGN_OR_RETURN(spaces.standard, os::Open("/proc/self/ns/mnt", O_RDONLY));
  ASSIGN_OR_RETURN(spaces.standard_root, os::Open("/", O_RDONLY | O_DIRECTORY));
  if (setns(spaces.bootstrap.get(), CLONE_NEWNS) != 0) {
    return ErrnoError("cannot return to the bootstrap mount namespace");
  }
  if (has_bootstrap_apex &&
      mount("/bootstrap-apex", "/apex", nullptr, MS_BIND | MS_REC, nullptr) != 0) {
    return ErrnoError("cannot mount /bootstrap-apex on /apex");
  }
  return spaces;
}

}  // namespace splinit::pid1
