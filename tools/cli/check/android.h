// What Android's init, scripts and daemons do that the files at hand may not show.
#pragma once

#include <climits>
#include <string_view>

namespace splinit::check {

struct EventOfInit {
  const char* name;
  int first_sdk = 0;
  int last_sdk = INT_MAX;
};

inline constexpr EventOfInit kEventsOfInit[] = {
    {"early-init"},
    {"init"},
    {"late-init"},
    {"charger"},
    {"shutdown"},
    // Full-disk encryption.
    {"defaultcrypto", 21, 32},
    {"encrypt", 21, 32},
    {"userspace-reboot-requested", 30, 35},
    {"userspace-reboot-resume", 30, 35},
};

// Up to Android 4.4 init raised these itself; since then its first script does.
inline constexpr const char* kStagesOfBoot[] = {"early-fs",     "fs",         "post-fs",
                                                "post-fs-data", "early-boot", "boot"};

inline constexpr const char* kOtherPlatformEvents[] = {"late-fs",
                                                       "nonencrypted",
                                                       "zygote-start",
                                                       "load-bpf-programs",
                                                       "load_bpf_programs",
                                                       "bpf-progs-loaded",
                                                       "firmware_mounts_complete",
                                                       "load_persist_props_action",
                                                       "post-fs-data-checkpointed"};

inline constexpr std::string_view kPropFileNames[] = {"build.prop", "default.prop", "prop.default"};

// What the platform's scripts start.
inline constexpr const char* kPlatformClasses[] = {"core",      "main",    "late_start", "hal",
                                                   "early_hal", "charger", "animation"};

// What init and the platform's daemons set in every boot.
inline constexpr std::string_view kSetInEveryBoot[] = {
    "apexd.status=activated",    "apexd.status=ready",
    "dev.bootcomplete=1",        "hwservicemanager.ready=true",
    "ro.crypto.state=encrypted", "ro.persistent_properties.ready=true",
    "sys.boot_completed=1"};

// How the names start of libraries that Android's own APEXes export, the VNDK's included.
inline constexpr std::string_view kLibrariesOfApexes[] = {
    "android.", "libadb",    "libandroidi", "libart", "libcom.android.", "libdexfile",
    "libicu",   "libnative", "libnetd_",    "libnl.", "libsigchain",     "libneuralnetworks",
    "libstats"};

}  // namespace splinit::check
