#include "init-core/first_stage/own_kernel.h"

#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include <algorithm>

#include "init-core/first_stage/android_handover.h"
#include "init-core/first_stage/console.h"
#include "init-core/first_stage/kernel_modules.h"
#include "init-core/first_stage/linux_root.h"
#include "init-core/first_stage/next_stage.h"
#include "init-core/first_stage/partitions.h"
#include "init-core/first_stage/patched_ramdisk.h"
#include "init-core/first_stage/root.h"
#include "init-core/first_stage/snapshots.h"
#include "init-core/reboot/fatal.h"
#include "init-core/reboot/reboot.h"
#include "lib/modules/loader.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/patch_marker.h"
#include "lib/os/paths.h"
#include "lib/props/boot_arguments.h"
#include "lib/selinux/policy_files.h"
#include "lib/storage/mounter.h"
#include "lib/text/lines.h"

namespace splinit::first_stage {
namespace {

using storage::FstabEntry;

constexpr os::Nanos kFatalUnmountPatience = 10 * os::kSecond;

// The kernel passes on words that are not meant for init, such as "single".
std::vector<std::string> GatherArguments(std::vector<std::string> arguments) {
  std::erase_if(arguments, [](const std::string& word) {
    return !word.starts_with("splinit.") && !word.starts_with("androidboot.");
  });
  const std::string file = os::ReadFile(os::kRamdiskArgumentsPath).value_or("");
  for (const std::string_view word : text::Split(file, '\0')) {
    if (!word.empty()) arguments.emplace_back(word);
  }
  // Those of the kernel's command line go first, so that the others override them.
  const auto kernel = props::BootArguments::Read({});
  for (const props::BootArgument& argument : kernel.all()) {
    if (argument.name.starts_with("splinit.")) {
      arguments.insert(arguments.begin(), Cat(argument.name, "=", argument.value));
    }
  }
  return arguments;
}

bool IsSystemEntry(const FstabEntry& entry) {
  return entry.mount_point == "/system" || entry.mount_point == "/";
}

class KernelBoot {
 public:
  KernelBoot(const props::BootArguments& arguments, NextStage& next)
      : arguments_(arguments), next_(next), source_{[&arguments](std::string_view name) {
          return arguments.Android(name);
        }} {}

  absl::Status RunLinuxRoot(const os::Conventions& conventions) {
    RETURN_IF_ERROR(MountKernelFileSystems());
    os::LogInfo("first stage started");
    if (ramdisk_.exists() && !os::Exists(NextStagePath(conventions))) {
      RETURN_IF_ERROR(LoadModules(false));
      RETURN_IF_ERROR(SwitchToRootDisk(arguments_));
      ramdisk_.Free();
    }
    MountStandardFileSystems(conventions);
    next_.Publish("ro.splinit.own_kernel", "1");
    return next_.Execute();
  }

  absl::Status Run() {
    RETURN_IF_ERROR(MountEarlyFileSystems());
    os::LogInfo("first stage started");
    const bool forced_normal = arguments_.Android("force_normal_boot") == "1";
    const bool recovery = source_.InRecovery() && !forced_normal;
    const std::string console = ConsoleRequest();
    const bool is_patched = ramdisk_.exists() && os::Exists(os::kPatchedMarkerPath);

    if (absl::Status loaded = LoadModules(recovery); !loaded.ok()) {
      if (console.empty()) return loaded;
      os::LogError(loaded.message());
    }
    if (const std::string device = arguments_.Android("hibernation_resume_device");
        !device.empty()) {
      const absl::Status resumed = os::WriteFile("/sys/power/resume", device);
      if (!resumed.ok()) os::LogWarning(resumed.message());
    }
    if (console == "1") {
      const BlockNodes for_the_shell({}, 0);
      RunConsole();
    }
    if (ramdisk_.exists()) {
      RETURN_IF_ERROR(HandOverRamdiskFiles(arguments_.Android("verifiedbootstate") == "orange"));
    }
    if (forced_normal && ramdisk_.exists()) RETURN_IF_ERROR(EnterFirstStageRamdisk());
    if (recovery) {
      os::LogInfo("recovery mode: the ramdisk stays the root");
    } else {
      RETURN_IF_ERROR(MountPartitions());
    }
    if (is_patched) RETURN_IF_ERROR(StandInForSystemsInit(next_));
    ramdisk_.Free();
    return next_.Execute();
  }

  absl::Status RunAfterAndroid() {
    LogToKernel();
    RETURN_IF_ERROR(TakeOverFromAndroid(source_, next_));
    return next_.Execute();
  }

 private:
  // "1" gives a shell; "1" and "2" go on when a module fails.
  std::string ConsoleRequest() const {
    std::string request = arguments_.Android("first_stage_console");
    if (request != "1" && request != "2") return "";
    if (arguments_.Android("verifiedbootstate", "orange") == "orange") return request;
    os::LogWarning("androidboot.first_stage_console is ignored, because the device is locked");
    return "";
  }

  absl::Status LoadModules(bool recovery) {
    const os::Nanos started_at = os::Now();
    utsname kernel{};
    uname(&kernel);
    const std::string mode = arguments_.Android("mode") == "charger" ? "charger"
                             : recovery                              ? "recovery"
                                                                     : "";
    const bool parallel = arguments_.Android("load_modules_parallel") == "true";
    for (const std::string& folder :
         ModuleFolders("/lib/modules", kernel.release, sysconf(_SC_PAGESIZE))) {
      const std::string list = ModuleList(folder, mode);
      if (!os::Exists(Cat(folder, "/", list))) continue;
      modules::Loader loader({.directories = {folder},
                              .load_list = list,
                              .kernel_command_line = os::ReadFile("/proc/cmdline").value_or("")});
      for (const std::string& problem : loader.problems()) os::LogWarning(problem);
      const absl::Status status = loader.LoadListed(parallel ? sysconf(_SC_NPROCESSORS_ONLN) : 1);
      const os::Nanos milliseconds = (os::Now() - started_at) / os::kMillisecond;
      os::LogInfo("loaded ", loader.loaded_count(), " modules from ", folder, " in ", milliseconds,
                  " ms");
      next_.Publish("ro.boottime.init.modules", Cat(milliseconds));
      return Annotate(status, Cat(folder, "/", list));
    }
    return absl::OkStatus();
  }

  // A ramdisk that is recovery's keeps the files of a normal boot in this folder.
  static absl::Status EnterFirstStageRamdisk() {
    constexpr char kFolder[] = "/first_stage_ramdisk";
    mkdir(kFolder, 0755);
    if (mount(kFolder, kFolder, nullptr, MS_BIND, nullptr) != 0)
      return ErrnoError("cannot bind ", kFolder);
    return SwitchRoot(kFolder);
  }

  absl::Status MountSystem(const storage::Mounter& mounter, std::vector<FstabEntry> entries) const {
    std::erase_if(entries, [](const FstabEntry& entry) { return !IsSystemEntry(entry); });
    // Without a ramdisk, the kernel has mounted the system partition.
    if (entries.empty() || (!ramdisk_.exists() && os::Exists(kNextStagePath)))
      return absl::OkStatus();
    for (FstabEntry& entry : entries) entry.mount_point = "/system";
    RETURN_IF_ERROR(mounter.Mount(entries).status());
    // An older system partition holds only what is below /system.
    return os::IsDirectory("/system/system") ? SwitchRoot("/system") : absl::OkStatus();
  }

  // It comes before the switch of root, since the ramdisk's checker is static and Android's own
  // cannot run before its APEXes are there. Whatever fails here is tried again with the rest.
  absl::Status MountMetadata(const storage::Mounter& mounter, Partitions& partitions,
                             std::vector<FstabEntry> entries) const {
    static constexpr char kMetadata[] = "/metadata";
    std::erase_if(entries, [](const FstabEntry& entry) { return entry.mount_point != kMetadata; });
    if (entries.empty()) return absl::OkStatus();
    const bool awaits_checker = std::ranges::none_of(entries, [](const FstabEntry& entry) {
      return !entry.check || os::Exists(storage::CheckerOf(entry.type));
    });
    const std::vector<std::string> updated = partitions.Updated();
    if (awaits_checker && updated.empty()) return absl::OkStatus();
    // Without /metadata, Android too goes on as if there were no update.
    if (!mounter.Mount(entries).ok()) return absl::OkStatus();
    absl::Status status =
        CheckUpdateIsMerged(kMetadata, source_.boot_value("slot_suffix"), updated);
    if (awaits_checker) umount(kMetadata);
    return status;
  }

  absl::Status MountPartitions() {
    auto fstab = source_.ReadDefault();
    // The whole system may be in the root that we have.
    if (absl::IsNotFound(fstab.status()) && os::Exists(kNextStagePath)) return absl::OkStatus();
    RETURN_IF_ERROR(fstab.status());
    for (const model::Finding& finding : fstab->findings) {
      os::LogWarning(finding.where.file, ":", finding.where.line, ": ", finding.message);
    }
    std::vector<FstabEntry> early;
    std::vector<FstabEntry> late;
    for (const FstabEntry& entry : fstab->entries) {
      if (entry.mount_point == "/misc" &&
          symlink(entry.device.c_str(), rebooting::kMiscLinkPath) != 0) {
        os::LogWarning(entry.Prefix(), "only the first /misc counts");
      }
      if (entry.IsMountedByInit()) (entry.first_stage_mount ? early : late).push_back(entry);
    }
    if (std::ranges::any_of(fstab->entries, &FstabEntry::WantsVerity)) {
      next_.Publish("ro.boot.avb_version", storage::kAvbVersion);
    }

    Partitions partitions(source_.boot_value, fstab->entries);
    const storage::Mounter mounter{
        .find_device = [&](const FstabEntry& entry) { return partitions.NodeFor(entry); },
        .warn = [](const std::string& text) { os::LogWarning(text); }};
    RETURN_IF_ERROR(MountMetadata(mounter, partitions, early));
    RETURN_IF_ERROR(MountSystem(mounter, early));

    std::erase_if(early, IsSystemEntry);
    source_.ApplySkipMountConfig(early);
    std::stable_partition(early.begin(), early.end(),
                          [](const FstabEntry& entry) { return entry.type != "overlay"; });
    for (const auto alternatives : storage::GroupAlternatives(early)) {
      absl::Status status = mounter.Mount(alternatives).status();
      if (status.ok()) continue;
      if (!alternatives[0].no_fail && !alternatives[0].formattable) return status;
      os::LogWarning(status.message());
    }
    // mount_all finds these devices ready.
    for (const FstabEntry& entry : late) {
      if (IsSystemEntry(entry) || (!entry.logical && !entry.WantsVerity())) continue;
      const auto node = partitions.NodeFor(entry);
      if (!node.ok()) os::LogError(entry.Prefix(), node.status().message());
    }
    if (os::Exists(selinux::kPlatformPolicySource) || os::Exists(selinux::kMonolithicPolicy))
      partitions.RemoveUnusedNodes(rebooting::kMiscLinkPath);
    return absl::OkStatus();
  }

  const props::BootArguments& arguments_;
  NextStage& next_;
  const storage::FstabSource source_;
  Ramdisk ramdisk_;
};

[[noreturn]] void RunOrReboot(const std::vector<std::string>& arguments, os::Nanos started_at,
                              bool after_android) {
  const std::vector<std::string> gathered = GatherArguments(arguments);
  const auto boot_arguments = props::BootArguments::Read(gathered);
  const rebooting::FatalTarget fatal(boot_arguments);
  rebooting::CatchFatalSignals(&fatal);

  NextStage next(gathered, started_at);
  const auto conventions = os::Conventions::Choose(gathered);
  KernelBoot boot(boot_arguments, next);
  const absl::Status failure = after_android                ? boot.RunAfterAndroid()
                               : conventions.android_mounts ? boot.Run()
                                                            : boot.RunLinuxRoot(conventions);
  os::Log(os::LogLevel::kFatal, "first stage failed: ", failure.message());
  if (fatal.panics) rebooting::Panic();
  rebooting::UnmountAndReboot(Cat("reboot,", fatal.target), os::Now() + kFatalUnmountPatience);
}

}  // namespace

void BootOnOwnKernel(const std::vector<std::string>& arguments, os::Nanos started_at) {
  ResetEnvironment();
  // The next stage may be Android's own, and that of release 10 cannot do without this.
  setenv("INIT_STARTED_AT", Cat(started_at / os::kMillisecond).c_str(), 1);
  RunOrReboot(arguments, started_at, /*after_android=*/false);
}

void BootAfterAndroidsFirstStage() {
  RunOrReboot({}, StartOfAndroidsFirstStage(), /*after_android=*/true);
}

}  // namespace splinit::first_stage
