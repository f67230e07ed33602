// The answer to "what does it boot?": Android of some release, or an ordinary Linux root.
//
// The first stage chooses, and passes its choice on as the argument `splinit.conventions=`, which a
// user may also give. Code asks for a setting, never for which system this is.
#pragma once

#include <sys/types.h>

#include <csignal>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/status.h"

namespace splinit::os {

inline constexpr char kConventionsArgument[] = "splinit.conventions";

// The defaults are those of today's Android. conventions.cc has what differs.
struct Conventions {
  static constexpr int kFutureSdk = 10'000;
  static Conventions Android(int sdk = kFutureSdk);
  static Conventions Linux();
  // "linux", "android", or with an API level "android-33".
  static absl::StatusOr<Conventions> Named(std::string_view name);

  // Gives the content of a file of the root, or nothing if there is no such file.
  using FileReader = std::function<std::optional<std::string>(const std::string& path)>;
  // By init's arguments, or else by the root's files. Warns of a name that is not known.
  static Conventions Choose(const std::vector<std::string>& arguments, const FileReader& read);
  // The same for the tree in the folder `root`, by default the running system.
  static Conventions Choose(const std::vector<std::string>& arguments,
                            const std::string& root = "/");

  std::string name = "android";  // As Named takes it.
  int sdk = kFutureSdk;

  // Android's fixed ids exist, and `system` may do what root may.
  bool android_ids = true;
  // `user` also brings that user's groups, HOME, USER, LOGNAME and SHELL.
  bool user_brings_account = false;

  // What a service gets unless its script says otherwise.
  mode_t umask = 077;
  int stop_signal = SIGKILL;
  Nanos stop_timeout = 0;          // From the stop signal to SIGKILL.
  bool inherits_oom_score = true;  // Init's, which is -1000 where it may be. Otherwise it gets 0.
  // A tree that names no release may hold programs of either kind of system.
  const char* search_path =
      "/product/bin:/apex/com.android.runtime/bin:/apex/com.android.art/bin:/system_ext/bin:"
      "/system/bin:/system/xbin:/odm/bin:/vendor/bin:/vendor/xbin:/usr/sbin:/usr/bin:/sbin:/bin";

  // A service's cgroup is uid_U/pid_P, and not splinit/NAME.service.
  bool cgroups_by_pid = true;
  // It lies in the v2 hierarchy and is owned as that is. Otherwise it is `system`'s, in /acct.
  bool service_cgroups_in_v2 = true;
  // The v2 hierarchy is mounted with `memory_recursiveprot`.
  bool protects_memory_recursively = true;
  // cgroup.rc gives a v2 controller's path as "/sys/fs/cgroup/.".
  bool cgroup_rc_keeps_dot = false;
  // Every service gets the task profile NormalIoPriority before its own.
  bool applies_normal_io_priority = true;
  // lmkd hears of the services that have an `oom_score_adjust`.
  bool registers_with_lmkd = true;

  // In a container, a service without `log_to` has `log_to console`.
  bool container_logs_output = false;
  // Services get the container's environment without `ro.splinit.import_environment`.
  bool imports_environment = false;

  // A `critical` service's crashes reboot the system once a day at most.
  bool limits_fatal_reboots = true;
  // A shutdown calls `vdc volume abort_fuse` and `apexd --unmount-all`.
  bool has_fuse_and_apex_steps = true;
  // /mnt/user also appears at /mnt/installer and /mnt/androidwritable.
  bool has_storage_views = true;
  // dev.mnt.* names the device that is mounted, the partition below it and the disk, each by
  // itself.
  bool names_layers_of_mounts = true;
  // `writepid` to a well-known cgroup applies the task profile that took its place.
  bool turns_writepid_into_profiles = true;
  // Init finds out whether SELinux guards perf events.
  bool probes_perf_hooks = true;
  // Flattened APEXes are init's to mount, not apexd's.
  bool init_mounts_apexes = false;
  // servicemanager and hwservicemanager run in the mount namespace that gets all APEXes later.
  bool service_managers_await_apexes = true;

  const char* program_folder = "/system/bin";  // Holds `init` and the daemons.
  const char* shell = "/system/bin/sh";
  const char* state_folder = "/data";  // Its folder `property` outlasts the boot.
  const char* grants_file = "/system/etc/property_grants";
  // Hold *.rc and *.prop. A file in a later one replaces that of the same name in an earlier one.
  std::vector<std::string> drop_in_folders;
  // The partitions' scripts, in the order in which a boot reads them.
  std::vector<std::string> script_folders = {"/system/etc/init", "/system_ext/etc/init",
                                             "/vendor/etc/init", "/odm/etc/init",
                                             "/product/etc/init"};
  bool follows_script_links = false;

  // The first stage mounts Android's partitions and hides other users' processes.
  bool android_mounts = true;
  // Init itself sets kptr_restrict and mmap_rnd_bits.
  bool hardens_kernel = true;
  // Nodes have the kernel's names, with links in /dev/disk, and modprobe loads the modules.
  bool standard_dev = false;
};

using FolderLister = std::function<std::vector<std::string>(const std::string& folder)>;

// The drop-ins whose names end in `suffix`, in the order of their names.
std::vector<std::string> DropIns(const Conventions& conventions, std::string_view suffix,
                                 const FolderLister& list);

}  // namespace splinit::os
