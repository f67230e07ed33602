#include "init-core/first_stage/linux_root.h"

#include <poll.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <algorithm>

#include "absl/strings/str_join.h"
#include "init-core/first_stage/root.h"
#include "lib/devices/disk_links.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/users.h"

namespace splinit::first_stage {
namespace {

constexpr os::Nanos kRootDiskPatience = 30 * os::kSecond;
constexpr unsigned long kNoPrivileges = MS_NOSUID | MS_NODEV;

absl::Status MountOnce(const char* type, const char* path, unsigned long flags,
                       const std::string& options = "") {
  if (os::IsMountPoint(path)) return absl::OkStatus();
  mkdir(path, 0755);
  if (mount(type, path, type, flags, options.c_str()) == 0) return absl::OkStatus();
  return errno == ENODEV ? absl::UnimplementedError(Cat(path, ": the kernel has no ", type))
                         : ErrnoError("cannot mount ", path);
}

struct RootDisk {
  std::string node;
  std::string type;
};

// The error lists the disks that are there.
absl::StatusOr<RootDisk> FindRootDisk(const std::string& wanted) {
  const devices::Sysfs sysfs;
  const std::string path = devices::PathOfDisk(wanted);
  std::vector<std::string> found;
  for (const devices::Uevent& event : sysfs.BlockDevices()) {
    const std::string node = devices::KernelNodePath(event).value_or("");
    const devices::DiskContent content = devices::ProbeDisk(event, node, sysfs);
    const auto links = devices::DiskLinks(event, node, sysfs, content);
    if (node == path || std::ranges::count(links, path, &devices::Link::path) > 0) {
      return RootDisk{node, content.type};
    }
    if (!content.uuid.empty()) found.push_back(Cat(node, " (UUID=", content.uuid, ")"));
  }
  return absl::NotFoundError(Cat(
      "root=", wanted, " is missing; found ",
      found.empty() ? "no file system; is the disk's driver loaded?" : absl::StrJoin(found, ", ")));
}

absl::StatusOr<RootDisk> AwaitRootDisk(const std::string& wanted, bool for_ever) {
  ASSIGN_OR_RETURN(const os::UniqueFd uevents, devices::OpenUeventSocket());
  const os::Nanos deadline = os::Now() + kRootDiskPatience;
  for (bool announced = false;; announced = true) {
    auto disk = FindRootDisk(wanted);
    const os::Nanos left = deadline - os::Now();
    if (disk.ok() || (left <= 0 && !for_ever)) return disk;
    if (!announced) os::LogInfo("waiting for root=", wanted);
    pollfd wait{.fd = uevents.get(), .events = POLLIN};
    poll(&wait, 1, for_ever ? -1 : static_cast<int>(left / os::kMillisecond) + 1);
    while (devices::ReceiveUevent(uevents.get())) {
    }
  }
}

}  // namespace

absl::Status MountKernelFileSystems() {
  RETURN_IF_ERROR(MountOnce("devtmpfs", "/dev", MS_NOSUID, "mode=0755"));
  LogToKernel();
  return MountOnce("sysfs", "/sys", kNoPrivileges | MS_NOEXEC);
}

absl::Status SwitchToRootDisk(const props::BootArguments& arguments) {
  constexpr char kNewRoot[] = "/mnt";
  const auto wanted = arguments.Find("root");
  if (!wanted) return Invalid("the kernel's command line has no root=");
  ASSIGN_OR_RETURN(const RootDisk disk,
                   AwaitRootDisk(*wanted, arguments.Find("rootwait").has_value()));
  const std::string type = arguments.Find("rootfstype").value_or(disk.type);
  if (type.empty()) return Invalid("root=", *wanted, ": ", disk.node, " holds no file system");
  mkdir(kNewRoot, 0755);
  if (mount(disk.node.c_str(), kNewRoot, type.c_str(), arguments.Find("rw") ? 0 : MS_RDONLY,
            arguments.Find("rootflags").value_or("").c_str()) != 0) {
    return ErrnoError("cannot mount ", disk.node, " as ", type);
  }
  return SwitchRoot(kNewRoot);
}

void MountStandardFileSystems(const os::Conventions& conventions) {
  const gid_t tty = os::UserDatabase::Load("", conventions).Group("tty").value_or(0);
  for (const absl::Status& status : {
           MountOnce("devpts", "/dev/pts", MS_NOSUID | MS_NOEXEC, Cat("mode=0620,gid=", tty)),
           MountOnce("tmpfs", "/dev/shm", kNoPrivileges, "mode=1777"),
           MountOnce("mqueue", "/dev/mqueue", kNoPrivileges | MS_NOEXEC),
           MountOnce("tmpfs", "/run", kNoPrivileges, "mode=0755,size=20%"),
       }) {
    if (!status.ok() && !absl::IsUnimplemented(status)) os::LogError(status.message());
  }
  constexpr std::pair<const char*, const char*> kLinks[] = {{"/dev/fd", "/proc/self/fd"},
                                                            {"/dev/stdin", "/proc/self/fd/0"},
                                                            {"/dev/stdout", "/proc/self/fd/1"},
                                                            {"/dev/stderr", "/proc/self/fd/2"}};
  for (const auto& [link, target] : kLinks) {
    if (symlink(target, link) != 0 && errno != EEXIST) {
      os::LogError(ErrnoError("cannot link ", link).message());
    }
  }
}

}  // namespace splinit::first_stage
