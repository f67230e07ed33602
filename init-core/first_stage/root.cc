#include "init-core/first_stage/root.h"

#include <grp.h>
#include <linux/magic.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include <algorithm>

#include "init-core/first_stage/next_stage.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/mount_table.h"

namespace splinit::first_stage {
namespace {

constexpr gid_t kReadProcGroup = 3009;
constexpr unsigned long kInert = MS_NOSUID | MS_NODEV | MS_NOEXEC;

struct EarlyMount {
  const char* path;
  const char* type;
  unsigned long flags;
  const char* options;
  bool required;
};

// A read-only root may lack the optional mount points, and a kernel the optional types.
constexpr EarlyMount kEarlyMounts[] = {
    {"/dev/pts", "devpts", MS_NOSUID | MS_NOEXEC, nullptr, false},
    {"/sys", "sysfs", kInert, nullptr, true},
    {"/sys/fs/selinux", "selinuxfs", MS_NOSUID | MS_NOEXEC, nullptr, false},
    {"/mnt", "tmpfs", kInert, "mode=0755,uid=0,gid=1000", false},
    {"/debug_ramdisk", "tmpfs", kInert, "mode=0755", false},
    {"/second_stage_resources", "tmpfs", MS_NOSUID | MS_NODEV, "mode=0755", false},
};

struct EarlyNode {
  const char* path;
  mode_t mode;
  unsigned major;
  unsigned minor;
};

constexpr EarlyNode kEarlyNodes[] = {
    {"/dev/null", 0666, 1, 3},    {"/dev/zero", 0666, 1, 5},  {"/dev/random", 0666, 1, 8},
    {"/dev/urandom", 0666, 1, 9}, {"/dev/kmsg", 0600, 1, 11}, {"/dev/console", 0600, 5, 1},
    {"/dev/ptmx", 0666, 5, 2},
};

constexpr const char* kDebugFiles[] = {"/adb_debug.prop", "/userdebug_plat_sepolicy.cil"};

absl::Status CopyIfPresent(const std::string& from, const std::string& to) {
  const auto content = os::ReadFile(from);
  if (absl::IsNotFound(content.status())) return absl::OkStatus();
  RETURN_IF_ERROR(content.status());
  RETURN_IF_ERROR(os::MakeDirectories(os::Dirname(to)));
  return os::WriteFile(to, *content, 0644);
}

void RemoveContents(int folder, dev_t device, ino_t spared) {
  for (const std::string& name : os::NamesIn(".", folder)) {
    struct stat info {};
    if (fstatat(folder, name.c_str(), &info, AT_SYMLINK_NOFOLLOW) != 0 || info.st_dev != device)
      continue;
    if (S_ISDIR(info.st_mode)) {
      const auto inner = os::Open(name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0, folder);
      if (inner.ok()) RemoveContents(inner->get(), device, spared);
    }
    if (info.st_ino != spared)
      unlinkat(folder, name.c_str(), S_ISDIR(info.st_mode) ? AT_REMOVEDIR : 0);
  }
}

}  // namespace

void LogToKernel() {
  // The kernel opens no console for us if the root has no node for one. Each open then fills one
  // of the standard descriptors.
  int null = -1;
  do null = open("/dev/null", O_RDWR);
  while (null >= 0 && null <= STDERR_FILENO);
  const os::UniqueFd input(null);
  // Otherwise the kernel drops all but ten lines in five seconds.
  os::WriteFile("/proc/sys/kernel/printk_devkmsg", "on\n").IgnoreError();
  const os::UniqueFd kmsg(open("/dev/kmsg", O_WRONLY | O_CLOEXEC));
  dup2(input.get(), STDIN_FILENO);
  dup2(kmsg.get(), STDOUT_FILENO);
  dup2(kmsg.get(), STDERR_FILENO);
  os::StartLogging("init");
}

absl::Status MakeEarlyNodes() {
  for (const EarlyNode& node : kEarlyNodes) {
    if (mknod(node.path, S_IFCHR | node.mode, makedev(node.major, node.minor)) != 0 &&
        errno != EEXIST) {
      return ErrnoError("cannot make ", node.path);
    }
  }
  return absl::OkStatus();
}

absl::Status MountEarlyFileSystems() {
  // ueventd alone makes nodes, so a devtmpfs that the kernel or an initramfs has left must go.
  umount2("/dev", MNT_DETACH);
  mkdir("/dev", 0755);
  if (mount("tmpfs", "/dev", "tmpfs", MS_NOSUID, "mode=0755") != 0)
    return ErrnoError("cannot mount /dev");
  RETURN_IF_ERROR(MakeEarlyNodes());
  LogToKernel();
  for (const EarlyMount& early : kEarlyMounts) {
    if (os::IsMountPoint(early.path)) continue;
    mkdir(early.path, 0755);
    if (mount(early.type, early.path, early.type, early.flags, early.options) != 0 &&
        early.required) {
      return ErrnoError("cannot mount ", early.path);
    }
  }
  for (const char* folder : {"/dev/socket", "/mnt/vendor", "/mnt/product"}) mkdir(folder, 0755);

  // As on Android, a process sees only its own user's, and the boot arguments are not for all.
  if (setgroups(1, &kReadProcGroup) != 0 ||
      mount(nullptr, "/proc", nullptr, MS_REMOUNT | kInert,
            Cat("hidepid=2,gid=", kReadProcGroup).c_str()) != 0) {
    return ErrnoError("cannot restrict /proc");
  }
  chmod("/proc/cmdline", 0440);
  chmod("/proc/bootconfig", 0440);
  return absl::OkStatus();
}

absl::Status HandOverRamdiskFiles(bool unlocked) {
  const std::string build_prop = "/system/etc/ramdisk/build.prop";
  RETURN_IF_ERROR(CopyIfPresent(build_prop, "/second_stage_resources" + build_prop));
  if (!os::Exists("/force_debuggable")) return absl::OkStatus();
  if (!unlocked) {
    os::LogWarning("/force_debuggable is ignored, because the device is locked");
    return absl::OkStatus();
  }
  for (const char* file : kDebugFiles) {
    RETURN_IF_ERROR(CopyIfPresent(file, Cat("/debug_ramdisk", file)));
  }
  setenv("INIT_FORCE_DEBUGGABLE", "true", 1);
  return absl::OkStatus();
}

void WithdrawDebugFiles() {
  for (const char* file : kDebugFiles) unlink(Cat("/debug_ramdisk", file).c_str());
}

absl::Status SwitchRoot(const std::string& new_root) {
  std::vector<std::string> paths;
  for (const storage::Mount& mount : storage::ReadMountTable()) paths.push_back(mount.mount_point);
  std::ranges::sort(paths);
  // A move takes the mounts below along.
  std::vector<std::string> handled = {new_root};
  for (const std::string& path : paths) {
    const auto covers = [&](const std::string& folder) { return os::IsWithin(path, folder); };
    if (path == "/" || std::ranges::any_of(handled, covers)) continue;
    handled.push_back(path);
    const std::string target = new_root + path;
    mkdir(target.c_str(), 0755);
    if (mount(path.c_str(), target.c_str(), nullptr, MS_MOVE, nullptr) == 0) continue;
    if (errno != ENOENT || path == "/dev" || path == "/proc" || path == "/sys") {
      return ErrnoError("cannot move ", path, " to the new root");
    }
    os::LogWarning(path, " is dropped: the new root has no such folder");
    umount2(path.c_str(), MNT_DETACH);
  }
  if (chdir(new_root.c_str()) != 0 || mount(".", "/", nullptr, MS_MOVE, nullptr) != 0 ||
      chroot(".") != 0 || chdir("/") != 0) {
    return ErrnoError("cannot make ", new_root, " the root");
  }
  return absl::OkStatus();
}

Ramdisk::Ramdisk() {
  struct statfs info {};
  if (statfs("/", &info) == 0 &&
      (static_cast<uint32_t>(info.f_type) == RAMFS_MAGIC || info.f_type == TMPFS_MAGIC)) {
    root_.Reset(open("/", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  }
}

void Ramdisk::Free() {
  struct stat old_root {};
  struct stat root {};
  if (exists() && fstat(root_.get(), &old_root) == 0 && stat("/", &root) == 0 &&
      root.st_dev != old_root.st_dev) {
    struct stat next {};
    const bool runs_next = stat(kNextStagePath, &next) == 0 && next.st_dev == old_root.st_dev;
    RemoveContents(root_.get(), old_root.st_dev, runs_next ? next.st_ino : 0);
  }
}

}  // namespace splinit::first_stage
