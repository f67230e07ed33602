#include <poll.h>

#include <csignal>

#include "lib/os/files.h"
#include "lib/os/paths.h"
#include "protocol/client/client.h"
#include "tools/cli/bridge/port_bridge.h"
#include "tools/cli/control/commands.h"

namespace splinit::cli {
namespace {

// The engine always reads, so a write to it does not block for long.
int CopyBothWays(int control) {
  signal(SIGPIPE, SIG_IGN);
  pollfd sources[] = {{.fd = STDIN_FILENO, .events = POLLIN}, {.fd = control, .events = POLLIN}};
  const int sinks[] = {control, STDOUT_FILENO};
  while (TEMP_FAILURE_RETRY(poll(sources, 2, -1)) > 0) {
    for (const int side : {1, 0}) {
      if (sources[side].revents == 0) continue;
      char buffer[65536];
      const ssize_t count = read(sources[side].fd, buffer, sizeof buffer);
      if (count <= 0 || !os::WriteAll(sinks[side], {buffer, static_cast<size_t>(count)}).ok()) {
        return 0;
      }
    }
  }
  return Fail(ErrnoError("cannot wait"));
}

}  // namespace

Command BridgeCommand() {
  const auto socket = std::make_shared<std::string>(Cat(os::RuntimeRoot(), os::kControlSocketPath));
  const auto port = std::make_shared<std::string>();
  return {.name = "bridge",
          .summary = "Carry the control protocol over standard input and output",
          .details =
              "This is the far end of --via. It has the rights of the user who runs it, and "
              "exits with 0 when either side closes.",
          .examples = {"splinit status --via 'ssh board splinit bridge'"},
          .options = {{"--socket", "PATH", "Bridge to this socket instead of the system's own",
                       socket.get()},
                      {"--port", "NAME", "Serve `splinit vm` on this virtio serial port instead",
                       port.get()}},
          .run = [socket, port] {
            if (!port->empty()) return RunPortBridge(*port);
            if (isatty(STDOUT_FILENO) != 0) {
              return Fail(Invalid("the bridge speaks a binary protocol, which a terminal would "
                                  "damage; run it through --via, and ssh without -t"),
                          kExitUsage);
            }
            const auto control = client::SocketConnector(*socket)();
            return control.ok() ? CopyBothWays(*control) : Fail(control.status());
          }};
}

}  // namespace splinit::cli
