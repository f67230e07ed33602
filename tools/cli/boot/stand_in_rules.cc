#include "tools/cli/boot/stand_in_rules.h"

#include "lib/os/files.h"

namespace splinit::cli {
namespace {

using enum Cue;

// A property that a `wait_for_prop` names needs no row: its wait is granted. A row is for what
// `on property:` lines and other programs look for.
constexpr StandInRule kRules[] = {
    {"logd", kStarted, "logd.ready=true", "", 33},
    {"servicemanager", kStarted, "servicemanager.ready=true", "", 33},
    {"hwservicemanager", kStarted, "hwservicemanager.ready=true"},
    {"apexd", kStarted, "apexd.status=ready", "-", 0, 29},
    {"apexd", kStarted, "apexd.status=activated", "-", 30},
    {"apexd", kStarted, "apexd.status=ready", "--snapshotde"},
    {"odsign", kStarted,
     "odsign.key.done=1 odsign.verification.success=1 odsign.verification.done=1"},
    {"bpfloader", kStarted, "bpf.progs_loaded=1"},
    {"traced", kStarted, "sys.trace.traced_started=1", "", 31},
    {"adbd", kStarted, "sys.usb.ffs.ready=1"},

    // Qualcomm's and Google's.
    {"qseecomd", kStarted, "sys.listeners.registered=true", "", 0, 27},
    {"qseecomd", kStarted, "vendor.sys.listeners.registered=true", "", 28},
    {"imsqmidaemon", kStarted, "sys.ims.QMI_DAEMON_STATUS=1 vendor.ims.QMI_DAEMON_STATUS=1"},
    {"imsdatadaemon", kStarted, "sys.ims.DATA_DAEMON_STATUS=1 vendor.ims.DATA_DAEMON_STATUS=1"},
    {"init.insmod.sh", kStarted, "vendor.all.modules.ready=1 vendor.all.devices.ready=1"},
    {"insmod.sh", kStarted,
     "vendor.common.modules.ready=1 vendor.device.modules.ready=1 vendor.all.modules.ready=1 "
     "vendor.all.devices.ready=1"},

    {"surfaceflinger", kIdle, "ctl.start=bootanim"},
    // vold opens /data with the default password, and has the scripts start over on it.
    {"vold", kDecrypting, "vold.decrypt=trigger_reset_main"},
    {"vold", kDecrypting, "vold.decrypt=trigger_load_persist_props"},
    {"vold", kDecrypting, "vold.decrypt=trigger_post_fs_data"},
    {"vold", kDecrypting, "vold.decrypt=trigger_restart_framework"},
    // These are the work of system_server, which zygote starts.
    {"zygote", kIdle, "service.bootanim.exit=1 sys.boot_completed=1 dev.bootcomplete=1"},
    {"zygote", kIdle, "sys.user.0.ce_available=true", "", 26},
    {"zygote", kIdle, "vold.checkpoint_committed=1", "", 29},
};

}  // namespace

std::span<const StandInRule> AllStandInRules() { return kRules; }

bool Fits(const StandInRule& rule, const std::string& service, const rc::Arguments& args, int sdk) {
  if (rule.player != service && rule.player != os::Basename(args[0])) return false;
  if (sdk < rule.first_sdk || sdk > rule.last_sdk) return false;
  return rule.argument.empty() || rule.argument == (args.size() > 1 ? args[1] : "-");
}

}  // namespace splinit::cli
