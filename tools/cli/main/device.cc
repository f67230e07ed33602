#include "tools/cli/main/device.h"

#include <fcntl.h>

#include "tools/cli/check/command.h"
#include "tools/cli/control/commands.h"
#include "tools/cli/explain/commands.h"

namespace splinit::cli {

int RunWithCommands(std::vector<Command> commands, int argc, char** argv) {
  // A closed standard descriptor must not be taken by the next file that is opened.
  for (int fd = 0; fd <= 2; ++fd) {
    if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0) return kExitInternal;
  }
  // clang-format off
  commands.insert(commands.end(), {
      StatusCommand(),
      HealthCommand(),
      LogCommand(),
      WhyCommand(),
      BlameCommand(),
      PlotCommand(),
      StartCommand(),
      StopCommand(),
      RestartCommand(),
      SignalCommand(),
      ReloadCommand(),
      GetpropCommand(),
      SetpropCommand(),
      WaitCommand(),
      LoglevelCommand(),
      MonitorCommand(),
      BridgeCommand(),
  });
  // clang-format on
  return RunCommandLine(commands, {argv + 1, argv + argc});
}

int DeviceMain(int argc, char** argv) {
  const std::string_view name = argc > 1 ? argv[1] : "";
  if (name == "boot" || name == "vm" || name == "image" || name == "patch" || name == "diff") {
    return Fail(Invalid("'", name, "' is not in a device's splinit; run it on a host that has ",
                        "the splinit package"),
                kExitUsage);
  }
  return RunWithCommands({CheckCommand({})}, argc, argv);
}

}  // namespace splinit::cli
