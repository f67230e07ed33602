#include <fcntl.h>
#include <linux/magic.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/storage/mounter.h"
#include "subcontextd/commands/commands.h"
#include "subcontextd/system/host_protection.h"

namespace splinit::subcontextd {
namespace {

constexpr os::Nanos kSourceTimeout = 5 * os::kSecond;
constexpr unsigned long kPropagation = MS_SHARED | MS_SLAVE | MS_PRIVATE | MS_UNBINDABLE;
// File systems of which each mount is new, and belongs to whoever made it.
constexpr std::string_view kPrivateFileSystems[] = {"devpts",  "fuse",  "mqueue",
                                                    "overlay", "ramfs", "tmpfs"};

// Mounting or unmounting twice is not the same as once. Each changes which mount the target is on,
// so a second attempt can tell whether the first took effect.
bool AlreadyTookEffect(const std::string& target, CommandContext& context) {
  const std::optional<uint64_t> id = os::MountIdOf(target);
  if (!id) return false;
  const uint64_t mount = *id + 1;
  const uint64_t before =
      std::exchange(*context.checkpoint, *context.checkpoint == 0 ? mount : *context.checkpoint);
  return before != 0 && before != mount;
}

// A plain remount changes the file system for all who have it mounted, the host among them.
absl::Status ConfineRemount(rc::MountArguments& wanted) {
  struct statfs mounted {};
  if (statfs(wanted.target.c_str(), &mounted) != 0)
    return ErrnoError("cannot reach ", wanted.target);
  const bool is_ours = mounted.f_type == TMPFS_MAGIC || mounted.f_type == OVERLAYFS_SUPER_MAGIC;
  const bool lifts_read_only =
      (mounted.f_flags & ST_RDONLY) != 0 && (wanted.flags & MS_RDONLY) == 0;
  if (!is_ours && (lifts_read_only || !wanted.options.empty())) return Skipped(reason::kDevice);
  if (wanted.options.empty()) wanted.flags |= MS_BIND;
  // The kernel refuses to clear what the host has set.
  if ((mounted.f_flags & ST_NOSUID) != 0) wanted.flags |= MS_NOSUID;
  if ((mounted.f_flags & ST_NODEV) != 0) wanted.flags |= MS_NODEV;
  return absl::OkStatus();
}

absl::Status ConfineToContainer(rc::MountArguments& wanted, SystemState& system) {
  const bool is_new = (wanted.flags & (MS_BIND | MS_REMOUNT | kPropagation)) == 0;
  if (is_new && (wanted.type.starts_with("cgroup") || wanted.type == "cpuset")) {
    return Skipped(reason::kNoCgroups);
  }
  if (wanted.loop) return Skipped(reason::kDevice);
  if (is_new && std::ranges::count(kPrivateFileSystems, wanted.type) == 0) {
    const bool from_device =
        wanted.source.starts_with("/dev/") || wanted.source.starts_with("mtd@");
    return Skipped(from_device ? reason::kDevice : reason::kKernelFileSystem);
  }
  if (!CheckPathAccess(wanted.target, PathUse::kEntry, system).ok()) {
    return Skipped(reason::kKernelFileSystem);
  }
  if ((wanted.flags & MS_REMOUNT) != 0) return ConfineRemount(wanted);
  return absl::OkStatus();
}

absl::Status ExplainMountFailure(const rc::MountArguments& wanted) {
  if (errno == ENODEV) return Invalid("this kernel has no file system of type '", wanted.type, "'");
  if (errno == EINVAL && (wanted.flags & (MS_REMOUNT | kPropagation)) != 0 &&
      !os::IsMountPoint(wanted.target)) {
    return Invalid(wanted.target, " is not a mount point");
  }
  return ErrnoError("cannot mount ", wanted.source, " on ", wanted.target);
}

}  // namespace

absl::Status Mount(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(rc::MountArguments wanted, rc::ParseMount(args));
  for (const std::string& word : wanted.ignored) {
    context.outcome.warnings.push_back(
        Cat("'", word, "' is no flag, and is ignored; the file system's options come last"));
  }
  if (!context.place.own_kernel) RETURN_IF_ERROR(ConfineToContainer(wanted, *context.system));
  if (!context.system->has_selinux())
    wanted.options = storage::WithoutSelinuxOptions(wanted.options);
  if (wanted.wait) RETURN_IF_ERROR(WaitForPath(wanted.source, kSourceTimeout));
  if (AlreadyTookEffect(wanted.target, context)) return absl::OkStatus();

  LoopDevice loop;
  if (wanted.loop) {
    auto attached = AttachLoop(wanted.source, (wanted.flags & MS_RDONLY) != 0);
    RETURN_IF_ERROR(Failed(attached.status()));
    loop = *std::move(attached);
  }
  if (mount((wanted.loop ? loop.path : wanted.source).c_str(), wanted.target.c_str(),
            wanted.type.c_str(), wanted.flags,
            wanted.options.empty() ? nullptr : wanted.options.c_str()) == 0) {
    return absl::OkStatus();
  }
  if (errno == EINVAL && context.place.single_id &&
      wanted.options.find("id=") != std::string::npos) {
    return Skipped(reason::kSingleId);
  }
  return SkipIfWithheld(ExplainMountFailure(wanted), context.place);
}

absl::Status Umount(const Arguments& args, CommandContext& context) {
  const std::string& target = args[1];
  if (!CheckPathAccess(target, PathUse::kEntry, *context.system).ok()) {
    return Skipped(reason::kKernelFileSystem);
  }
  if (AlreadyTookEffect(target, context) || umount(target.c_str()) == 0) return absl::OkStatus();
  if (errno != EINVAL) {
    return Failed(SkipIfWithheld(ErrnoError("cannot unmount ", target), context.place));
  }
  // The kernel locks a container's inherited mounts in place.
  return os::IsMountPoint(target) ? Skipped(reason::kNoPrivilege)
                                  : Invalid(target, " is not a mount point");
}

absl::Status MountDefaultLinkerConfig(const Arguments&, CommandContext& context) {
  // Once it is mounted, the folder hides itself.
  if (!os::IsDirectory("/linkerconfig/default")) return absl::OkStatus();
  return Mount({"mount", "none", "/linkerconfig/default", "/linkerconfig", "bind", "rec"}, context);
}

}  // namespace splinit::subcontextd
