#include "init-core/ending/ending.h"

#include <linux/reboot.h>
#include <poll.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/swap.h>
#include <sys/syscall.h>

#include <algorithm>

#include "init-core/ending/reboot_plan.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/mount_table.h"
#include "lib/storage/partition_file.h"

namespace splinit::ending {
namespace {

// The disks get this long even when the services have used up the deadline.
constexpr os::Nanos kLeastDiskTime = 2 * os::kSecond;
constexpr os::Nanos kMostDiskTime = 3600 * os::kSecond;

absl::Status WriteBootloaderMessage(const RebootPlan& plan) {
  const char* path = os::Exists(kMiscLinkPath) ? kMiscLinkPath : "/dev/block/by-name/misc";
  ASSIGN_OR_RETURN(const auto misc, storage::PartitionFile::Open(path, O_RDWR | O_SYNC));
  ASSIGN_OR_RETURN(std::string message, misc.Read(0, kBootloaderMessageSize));
  return misc.Write(0, UpdateBootloaderMessage(plan, std::move(message)));
}

bool IsNeededToTheEnd(const std::string& mount_point) {
  return mount_point == "/" || mount_point == "/proc" || mount_point == "/dev";
}

// True if that changed anything. Going read-only comes first, because it cleans the file system
// even if another mount namespace still holds it.
bool Release(const storage::Mount& mount) {
  const char* path = mount.mount_point.c_str();
  const bool cleaned = !mount.read_only && mount.source.starts_with('/') &&
                       ::mount(nullptr, path, nullptr, MS_REMOUNT | MS_RDONLY, nullptr) == 0;
  return (!IsNeededToTheEnd(mount.mount_point) && umount2(path, UMOUNT_NOFOLLOW) == 0) || cleaned;
}

void CleanDisks(const RebootPlan& plan) {
  if (!plan.bootloader_command.empty()) {
    const absl::Status written = WriteBootloaderMessage(plan);
    if (!written.ok()) os::LogWarning("no message left for the bootloader: ", written.message());
  }
  sync();
  for (const std::string& swap : storage::ReadSwapTable()) {
    if (swapoff(swap.c_str()) != 0) os::LogWarning(ErrnoError("swapoff ", swap).message());
  }
  // One mount can hold another through a loop device or an overlay, whatever their order.
  constexpr int kMostPasses = 16;
  bool progress = true;
  for (int pass = 0; progress && pass < kMostPasses; ++pass) {
    progress = false;
    const std::vector<storage::Mount> mounts = storage::ReadMountTable();
    std::for_each(mounts.rbegin(), mounts.rend(),
                  [&](const auto& mount) { progress |= Release(mount); });
  }
  const std::vector<storage::Mount> left = storage::ReadMountTable();
  bool clean = !left.empty();
  if (left.empty()) os::LogError("nothing is unmounted: the table of mounts cannot be read");
  for (const storage::Mount& mount : left) {
    if (mount.read_only || !mount.source.starts_with('/')) continue;
    os::LogError(mount.mount_point, " is still in use for writing, and will need a check");
    clean = false;
  }
  sync();
  if (clean) os::LogInfo("file systems are clean");
}

// A child does the work, because a call on a dead disk may never return.
void CleanDisksBy(os::Nanos deadline, const RebootPlan& plan) {
  int ends[2];
  const pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
  if (child <= 0) CleanDisks(plan);
  if (child == 0) _exit(0);
  if (child < 0) return;

  close(ends[1]);
  deadline = std::clamp(deadline, os::Now() + kLeastDiskTime, os::Now() + kMostDiskTime);
  pollfd ended{.fd = ends[0], .events = POLLIN};
  const auto remaining = [&] { return std::max<os::Nanos>(deadline - os::Now(), 0); };
  if (TEMP_FAILURE_RETRY(poll(&ended, 1, remaining() / os::kMillisecond)) == 0) {
    os::LogError("the file systems were not unmounted by the deadline; ending without that");
  }
}

}  // namespace

void EndMachine(std::string_view powerctl, os::Nanos deadline) {
  const RebootPlan plan = PlanReboot(powerctl, os::Exists("/dev/block/by-name/super"));
  CleanDisksBy(deadline, plan);
  if (plan.power_off) {
    reboot(RB_POWER_OFF);
    os::LogError(ErrnoError("cannot power off").message());
  }
  RebootNow(plan.target.c_str());
}

void RebootNow(const char* target) {
  if (target != nullptr && target[0] != '\0') {
    syscall(SYS_reboot, LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2, LINUX_REBOOT_CMD_RESTART2,
            target);
  }
  reboot(RB_AUTOBOOT);
  // The end of PID 1 makes the kernel panic, which is the last way out.
  _exit(1);
}

}  // namespace splinit::ending
