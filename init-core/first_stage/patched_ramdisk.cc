#include "init-core/first_stage/patched_ramdisk.h"

#include <sys/mount.h>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/patch_marker.h"

namespace splinit::first_stage {

// The file stays in the ramdisk. For the sake of recovery, Android's policy lets the kernel's
// domain give a file there the label init_exec, which it does not for a tmpfs or a file in memory.
absl::Status StandInForSystemsInit(NextStage& next) {
  constexpr char kOwnFile[] = "/proc/self/exe";
  if (os::Exists(kNextStagePath)) {
    if (mount(kOwnFile, kNextStagePath, nullptr, MS_BIND, nullptr) != 0)
      return ErrnoError("cannot bind the ramdisk's init over ", kNextStagePath);
    os::LogInfo("the ramdisk's init stands in for ", kNextStagePath);
    return absl::OkStatus();
  }
  // Up to Android 9, the ramdisk stays the root, and its /init is the only one.
  if (!os::Exists(os::kPatchedMarkerPath)) {
    return Invalid("the system has no ", kNextStagePath,
                   " for splinit to stand in for; is this the boot image of that system?");
  }
  next.RunFrom("/init");
  return absl::OkStatus();
}

}  // namespace splinit::first_stage
