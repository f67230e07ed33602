#include "init-core/reboot/reboot.h"

#include <linux/loop.h>
#include <linux/reboot.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/swap.h>
#include <sys/syscall.h>

#include <algorithm>
#include <functional>

#include "init-core/reboot/last_processes.h"
#include "init-core/reboot/reboot_plan.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/boot_arguments.h"
#include "lib/storage/fstab_source.h"
#include "lib/storage/mount_table.h"
#include "lib/storage/partition_file.h"

namespace splinit::rebooting {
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

bool HasSuperPartition() {
  const auto arguments = props::BootArguments::Read({});
  const std::string folder = "/dev/block/by-name/";
  const std::string name =
      storage::SuperPartitionName([&](std::string_view key) { return arguments.Android(key); });
  return os::Exists(folder + name) ||
         os::Exists(folder + arguments.Android("super_partition", name));
}

bool IsNeededToTheEnd(const std::string& mount_point) {
  return mount_point == "/" || mount_point == "/proc" || mount_point == "/dev";
}

bool IsWritableDisk(const storage::Mount& mount) {
  return !mount.read_only && mount.source.starts_with('/');
}

bool MakeReadOnly(const storage::Mount& mount) {
  return ::mount(nullptr, mount.mount_point.c_str(), nullptr, MS_REMOUNT | MS_RDONLY, nullptr) == 0;
}

// True if that changed anything. Going read-only comes first, because it cleans the file system
// even if another mount namespace still holds it.
bool Release(const storage::Mount& mount) {
  const char* path = mount.mount_point.c_str();
  // The kernel's own file systems hold no disk, and a policy need not let init unmount them.
  if (os::IsWithin(mount.mount_point, "/sys") && !mount.source.starts_with('/')) return false;
  const bool cleaned = IsWritableDisk(mount) && MakeReadOnly(mount);
  return (!IsNeededToTheEnd(mount.mount_point) && umount2(path, UMOUNT_NOFOLLOW) == 0) || cleaned;
}

// One that was attached by hand keeps its file open for writing. True if any was attached.
bool DetachLoopDevices() {
  const std::string folder = os::Exists("/dev/loop0") ? "/dev/" : "/dev/block/";
  bool any = false;
  for (const std::string& name : os::NamesIn(folder)) {
    if (!name.starts_with("loop")) continue;
    const auto device = os::Open(folder + name, O_RDONLY);
    any |= device.ok() && ioctl(device->get(), LOOP_CLR_FD, 0) == 0;
  }
  return any;
}

std::vector<storage::Mount> WritableDisks() {
  std::vector<storage::Mount> mounts = storage::ReadMountTable();
  std::erase_if(mounts, [](const auto& mount) { return !IsWritableDisk(mount); });
  return mounts;
}

// True if there is none.
bool ReportUncleanDisks() {
  const std::vector<storage::Mount> left = WritableDisks();
  for (const storage::Mount& mount : left) {
    os::LogError(mount.mount_point, " is still in use for writing, and will need a check");
  }
  return left.empty();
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
    if (!progress && !WritableDisks().empty())
      progress = DetachLoopDevices() || EndWatchdogFeeders();
  }
  if (storage::ReadMountTable().empty()) {
    os::LogError("nothing is unmounted: the table of mounts cannot be read");
  } else if (ReportUncleanDisks()) {
    os::LogInfo("file systems are clean");
  }
  sync();
}

// Children do the work, because a call on a dead disk may never return. False if one is late.
bool FinishBy(os::Nanos deadline, const std::vector<std::function<void()>>& jobs) {
  int ends[2];
  const bool has_pipe = pipe2(ends, O_CLOEXEC) == 0;
  for (const auto& job : jobs) {
    const pid_t child = has_pipe ? fork() : -1;
    if (child <= 0) job();
    if (child == 0) _exit(0);
  }
  if (!has_pipe) return true;
  close(ends[1]);
  pollfd ended{.fd = ends[0], .events = POLLIN};
  const auto remaining = [&] { return std::max<os::Nanos>(deadline - os::Now(), 0); };
  return TEMP_FAILURE_RETRY(poll(&ended, 1, remaining() / os::kMillisecond)) != 0;
}

void CleanDisksBy(os::Nanos deadline, const RebootPlan& plan) {
  deadline = std::clamp(deadline, os::Now() + kLeastDiskTime, os::Now() + kMostDiskTime);
  if (FinishBy(deadline, {[&plan] { CleanDisks(plan); }})) return;
  os::LogError("the file systems were not unmounted by the deadline; ending without that");
  // One disk hangs, and the others need not suffer for it.
  std::vector<std::function<void()>> jobs;
  for (const storage::Mount& mount : WritableDisks())
    jobs.emplace_back([mount] { MakeReadOnly(mount); });
  FinishBy(os::Now() + kLeastDiskTime, jobs);
  ReportUncleanDisks();
}

}  // namespace

void UnmountAndReboot(std::string_view powerctl, os::Nanos deadline) {
  const RebootPlan plan = PlanReboot(powerctl, HasSuperPartition());
  CleanDisksBy(deadline, plan);
  if (plan.power_off) {
    reboot(plan.stays_powered ? RB_HALT_SYSTEM : RB_POWER_OFF);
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

}  // namespace splinit::rebooting
