#include "init-core/first_stage/android_handover.h"

#include <algorithm>
#include <cstdlib>

#include "absl/strings/numbers.h"
#include "init-core/first_stage/root.h"
#include "init-core/reboot/reboot.h"
#include "lib/os/log.h"

namespace splinit::first_stage {
namespace {

constexpr std::pair<const char*, const char*> kPublishedVariables[] = {
    {"INIT_AVB_VERSION", "ro.boot.avb_version"},
    {"INIT_MODULE_DURATION_MS", "ro.boottime.init.modules"},
};

// Android 10 has the second.
constexpr std::pair<const char*, os::Nanos> kStartVariables[] = {
    {"FIRST_STAGE_STARTED_AT", 1},
    {"INIT_STARTED_AT", os::kMillisecond},
};

void LinkMisc(const storage::FstabSource& source) {
  const auto fstab = source.ReadDefault();
  if (!fstab.ok()) return;
  const auto misc = std::ranges::find(fstab->entries, "/misc", &storage::FstabEntry::mount_point);
  if (misc != fstab->entries.end() && symlink(misc->device.c_str(), rebooting::kMiscLinkPath) != 0)
    os::LogWarning(ErrnoError("cannot make ", rebooting::kMiscLinkPath).message());
}

}  // namespace

os::Nanos StartOfAndroidsFirstStage() {
  const os::Nanos now = os::Now();
  for (const auto& [name, unit] : kStartVariables) {
    const char* text = getenv(name);
    os::Nanos count = 0;
    if (text != nullptr && absl::SimpleAtoi(text, &count) && count >= 0 && count <= now / unit)
      return count * unit;
  }
  return now;
}

absl::Status TakeOverFromAndroid(const storage::FstabSource& source, NextStage& next) {
  os::LogInfo("taking over from Android's first stage");
  // Once the policy is loaded, that daemon could serve no more reads of the system.
  if (getenv("FIRST_STAGE_SNAPUSERD_PID") != nullptr) {
    return Invalid(
        "the partitions are snapshots of a Virtual A/B update, which splinit cannot take over; "
        "boot Android's init until the update is merged");
  }
  for (const auto& [name, property] : kPublishedVariables) {
    if (const char* value = getenv(name)) next.Publish(property, value);
  }
  // Android copies these on a locked device too, and leaves it to its later stages to ignore them.
  if (source.boot_value("verifiedbootstate") != "orange") WithdrawDebugFiles();
  ResetEnvironment();
  RETURN_IF_ERROR(MakeEarlyNodes());
  LinkMisc(source);
  return absl::OkStatus();
}

}  // namespace splinit::first_stage
