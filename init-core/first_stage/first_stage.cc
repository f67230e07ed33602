#include "init-core/first_stage/first_stage.h"

#include <sys/mount.h>
#include <sys/stat.h>

#include "init-core/first_stage/container.h"
#include "init-core/first_stage/next_stage.h"
#include "init-core/first_stage/own_kernel.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/place.h"

namespace splinit::first_stage {

int Main(int argc, char** argv) {
  const os::Nanos started_at = os::Now();
  os::StartLogging("init");
  if (getpid() != 1) {
    os::LogError("the first stage runs only as PID 1; try `splinit boot` or `splinit vm`");
    os::LogError(
        "in a container, leave out the runtime's own init (--init, `init: true`) and the host's "
        "PID namespace, and have a wrapper script `exec` this program");
    return 2;
  }
  if (argc > 1 && std::string_view(argv[1]) == "selinux_setup") {
    os::LogError("first stage failed: this file is only the first stage, and there is no ",
                 kNextStagePath);
    return 125;
  }
  umask(0);
  // Only /proc tells a kernel of our own from a container. Whoever may not mount it is a container.
  if (!os::Exists("/proc/self/status")) {
    mkdir("/proc", 0555);
    mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, nullptr);
  }

  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (os::HasOwnKernel()) BootOnOwnKernel(arguments, started_at);

  absl::Status status = PrepareContainer();
  if (status.ok()) status = NextStage(ContainerArguments(arguments), started_at).Execute();
  os::LogError("first stage failed: ", status.message());
  return 125;
}

void CompleteIfAndroids(int argc, char** argv) {
  // Ours always passes further arguments.
  if (argc != 2 || std::string_view(argv[1]) != "selinux_setup") return;
  if (getpid() == 1 && os::HasOwnKernel()) BootAfterAndroidsFirstStage();
}

}  // namespace splinit::first_stage
