#include <fcntl.h>

#include "tools/cli/check/command.h"
#include "tools/cli/control/commands.h"
#include "tools/cli/explain/commands.h"
#include "tools/cli/image/image_command.h"
#include "tools/cli/sandbox/boot_command.h"
#include "tools/cli/vm/vm_command.h"

int main(int argc, char** argv) {
  using namespace splinit::cli;  // NOLINT(google-build-using-namespace)
  // A closed standard descriptor must not be taken by the next file that is opened.
  for (int fd = 0; fd <= 2; ++fd) {
    if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0) return kExitInternal;
  }
  // clang-format off
  const Command commands[] = {
      BootCommand(),
      VmCommand(),
      ImageCommand(),
      CheckCommand(),
      StatusCommand(),
      LogCommand(),
      WhyCommand(),
      BlameCommand(),
      PlotCommand(),
      StartCommand(),
      StopCommand(),
      RestartCommand(),
      ReloadCommand(),
      GetpropCommand(),
      SetpropCommand(),
      WaitCommand(),
      LoglevelCommand(),
      MonitorCommand(),
      BridgeCommand(),
  };
  // clang-format on
  return RunCommandLine(commands, {argv + 1, argv + argc});
}
