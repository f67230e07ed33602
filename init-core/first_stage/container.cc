#include "init-core/first_stage/container.h"

#include <sys/mount.h>

#include "lib/os/files.h"

namespace splinit::first_stage {

absl::Status PrepareContainer() {
  if (!os::Exists("/proc/self/status")) {
    return Invalid("/proc is not mounted and may not be; have the container's runtime mount it");
  }
  if (!os::Exists("/dev/null")) {
    return Invalid(
        "there is no /dev/null; have the container's runtime mount a tmpfs on /dev, "
        "with the standard devices");
  }
  RETURN_IF_ERROR(Annotate(os::MakeDirectories("/dev/socket"),
                           "init needs a /dev that it can write to, such as a tmpfs"));
  // Scripts expect to make folders in /mnt. They report it themselves if they cannot.
  if (access("/mnt", W_OK) != 0 && errno == EROFS && !os::IsMountPoint("/mnt")) {
    mount("tmpfs", "/mnt", "tmpfs", MS_NOEXEC | MS_NOSUID | MS_NODEV, "mode=0755");
  }
  return absl::OkStatus();
}

}  // namespace splinit::first_stage
