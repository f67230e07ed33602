// /init: prepares the root file system, and becomes `/system/bin/init selinux_setup`.
#include <sys/mount.h>
#include <sys/stat.h>

#include "init-core/first_stage/guest.h"
#include "init-core/first_stage/machine.h"
#include "init-core/first_stage/next_stage.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/place.h"

int main(int argc, char** argv) {
  namespace first_stage = splinit::first_stage;
  namespace os = splinit::os;
  const os::Nanos started_at = os::Now();
  os::StartLogging("init");
  if (getpid() != 1) {
    os::LogError("the first stage runs only as PID 1; try `splinit boot` or `splinit vm`");
    return 2;
  }
  umask(0);
  // Only /proc tells a machine from a guest. Whoever may not mount it is a guest.
  if (!os::Exists("/proc/self/status")) {
    mkdir("/proc", 0555);
    mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, nullptr);
  }

  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (os::OwnsMachine()) first_stage::BootMachine(arguments, started_at);

  absl::Status status = first_stage::PrepareGuest();
  if (status.ok()) status = first_stage::NextStage(arguments, started_at).Execute();
  os::LogError("first stage failed: ", status.message());
  return 125;
}
