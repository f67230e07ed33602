#include "subcontextd/system/host_protection.h"

#include <linux/magic.h>
#include <linux/major.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <climits>
#include <utility>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"

namespace splinit::subcontextd {
namespace {

// Where rc files mount hierarchies, or expect them, without cgroups.json.
constexpr std::string_view kCustomaryCgroups[] = {"/acct",       "/dev/blkio",  "/dev/cg2_bpf",
                                                  "/dev/cpuctl", "/dev/cpuset", "/dev/freezer",
                                                  "/dev/memcg",  "/dev/stune",  "/sys/fs/cgroup"};
constexpr std::string_view kCustomaryKernelMounts[] = {"/config", "/dev/binderfs", "/dev/usb-ffs"};
constexpr std::string_view kIpcSettings[] = {"/proc/sys/kernel/msg", "/proc/sys/kernel/sem",
                                             "/proc/sys/kernel/shm", "/proc/sys/fs/mqueue/"};

constexpr uint32_t kConfigfsMagic = 0x62656570, kFusectlMagic = 0x65735543;
constexpr uint32_t kKernelFileSystems[] = {
    SYSFS_MAGIC,    DEBUGFS_MAGIC, TRACEFS_MAGIC,  SECURITYFS_MAGIC, SELINUX_MAGIC, PSTOREFS_MAGIC,
    EFIVARFS_MAGIC, BPF_FS_MAGIC,  BINFMTFS_MAGIC, kConfigfsMagic,   kFusectlMagic, SMACK_MAGIC};

// The kernel gives its first namespaces these inode numbers.
constexpr ino_t kFirstIpcNamespace = 0xEFFFFFFF, kFirstUtsNamespace = 0xEFFFFFFE;

bool HasOwnNamespace(const char* path, ino_t first) {
  struct stat info {};
  return stat(path, &info) == 0 && info.st_ino != first;
}

// Writing there would make plain files that pass for the kernel's.
bool IsInAbsentHierarchy(const std::string& path, const CgroupConfig& config) {
  const auto absent = [&path](std::string_view root) {
    if (!os::IsBelow(path, root)) return false;
    // Old scripts mount a tmpfs on /sys/fs/cgroup, and hierarchies on folders in it.
    if (root.starts_with("/sys/") && os::IsMountPoint(std::string(root))) return false;
    return !IsCgroupFileSystem(std::string(root));
  };
  return std::ranges::any_of(kCustomaryCgroups, absent) || absent(config.unified.path) ||
         std::ranges::any_of(config.legacy,
                             [&](const auto& entry) { return absent(entry.second.path); });
}

absl::Status CheckProcContent(const std::string& path, const os::Place& place) {
  const std::string real = os::RealPath(path).value_or(path);
  constexpr std::string_view kProc = "/proc/";
  bool ours = false;
  if (real.starts_with("/proc/sys/net/")) {
    ours = OwnsNetwork(place);
  } else if (real == "/proc/sys/kernel/hostname" || real == "/proc/sys/kernel/domainname") {
    ours = OwnsHostname(place);
  } else if (std::ranges::any_of(kIpcSettings,
                                 [&](auto start) { return real.starts_with(start); })) {
    ours = HasOwnNamespace("/proc/self/ns/ipc", kFirstIpcNamespace);
  } else if (real.starts_with(kProc) && real.size() > kProc.size()) {
    ours = absl::ascii_isdigit(real[kProc.size()]) &&
           (real.find("/net/") == std::string_view::npos || OwnsNetwork(place));
  }
  return ours ? absl::OkStatus() : Skipped(reason::kKernelSetting);
}

// A container may have been given a serial port or the like to use; those stay usable.
bool IsHostDevice(const struct stat& info) {
  if (!S_ISCHR(info.st_mode)) return S_ISBLK(info.st_mode);
  constexpr unsigned kNull = 3, kZero = 5, kFull = 7;
  const unsigned number = minor(info.st_rdev);
  return major(info.st_rdev) == MISC_MAJOR ||
         (major(info.st_rdev) == MEM_MAJOR && number != kNull && number != kZero &&
          number != kFull);
}

absl::Status CheckInContainer(const std::string& path, PathUse use, SystemState& system) {
  // Most of a boot's paths are these, and they need no look.
  if (os::IsWithin(path, "/sys") && !os::IsWithin(path, "/sys/fs/cgroup") &&
      !os::IsWithin(path, system.cgroups().view()->config.unified.path)) {
    return Skipped(reason::kKernelSetting);
  }
  struct stat info {};
  const bool exists = lstat(path.c_str(), &info) == 0;
  if (exists && (S_ISCHR(info.st_mode) || S_ISBLK(info.st_mode))) {
    const bool theirs = use == PathUse::kContent ? IsHostDevice(info) : os::IsMountPoint(path);
    return theirs ? Skipped(reason::kDevice) : absl::OkStatus();
  }
  if (!exists && (path == "/dev/kmsg" || os::IsBelow(path, "/dev/block"))) {
    if (use == PathUse::kContent) return Skipped(reason::kDevice);
  }
  for (const std::string_view root : kCustomaryKernelMounts) {
    // /config is also a common name for a container's volume.
    if (os::IsBelow(path, root) && !os::IsMountPoint(std::string(root))) {
      return Skipped(reason::kKernelFileSystem);
    }
  }

  // No command follows a link in the last place. Callers that do, resolve it first.
  std::string nearest = exists && !S_ISLNK(info.st_mode) ? path : os::Dirname(path);
  struct statfs mounted {};
  std::string first_absent;
  while (statfs(nearest.c_str(), &mounted) != 0 && nearest != os::Dirname(nearest)) {
    first_absent = std::exchange(nearest, os::Dirname(nearest));
  }
  // Such as /d, Android's link to a debugfs that is not mounted here.
  if (!first_absent.empty() && os::IsBelow(os::ReadLink(first_absent).value_or(""), "/sys"))
    return Skipped(reason::kKernelSetting);
  const auto type = static_cast<uint32_t>(mounted.f_type);
  if (type == CGROUP2_SUPER_MAGIC || type == CGROUP_SUPER_MAGIC) {
    const bool ours = type == CGROUP2_SUPER_MAGIC && use == PathUse::kContent &&
                      system.cgroups().view()->unified.valid();
    return ours ? absl::OkStatus() : Skipped(reason::kNoCgroups);
  }
  if (type == PROC_SUPER_MAGIC || os::IsBelow(path, "/proc")) {
    return use == PathUse::kContent && type == PROC_SUPER_MAGIC
               ? CheckProcContent(path, system.place())
               : Skipped(reason::kKernelSetting);
  }
  if (std::ranges::count(kKernelFileSystems, type) > 0 || os::IsWithin(path, "/sys")) {
    return Skipped(reason::kKernelSetting);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckPathAccess(const std::string& path, PathUse use, SystemState& system) {
  if (IsInAbsentHierarchy(path, system.cgroups().view()->config)) {
    return Skipped(reason::kNoCgroups);
  }
  return system.place().own_kernel ? absl::OkStatus() : CheckInContainer(path, use, system);
}

bool OwnsNetwork(const os::Place& place) {
  // Only the host's own network namespace has the second setting.
  return place.own_kernel || (os::Exists("/proc/sys/net/core/somaxconn") &&
                              !os::Exists("/proc/sys/net/core/netdev_max_backlog"));
}

bool OwnsHostname(const os::Place& place) {
  return place.own_kernel || HasOwnNamespace("/proc/self/ns/uts", kFirstUtsNamespace);
}

absl::Status SkipIfWithheld(const absl::Status& status, const os::Place& place) {
  const int error = ErrnoOf(status);
  return !place.own_kernel && (error == EPERM || error == EACCES) ? Skipped(reason::kNoPrivilege)
                                                                  : status;
}

}  // namespace splinit::subcontextd
