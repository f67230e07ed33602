#include "tools/cli/bridge/port_bridge.h"

#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <csignal>
#include <list>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"
#include "lib/os/sockets.h"
#include "tools/cli/bridge/guest_command.h"
#include "tools/cli/command.h"

namespace splinit::cli {
namespace {

constexpr char kPortNode[] = "/dev/.control_port";

// It makes a node of its own, so as to work while ueventd does not.
absl::StatusOr<os::UniqueFd> OpenVirtioPort(const std::string& name) {
  const std::string ports = "/sys/class/virtio-ports/";
  for (const std::string& port : os::NamesIn(ports)) {
    if (os::ReadFile(Cat(ports, port, "/name")).value_or("") != name + "\n") continue;
    ASSIGN_OR_RETURN(const std::string text, os::ReadFile(Cat(ports, port, "/dev")));
    const std::pair<std::string, std::string> numbers = absl::StrSplit(text, ':');
    uint32_t major = 0;
    uint32_t minor = 0;
    if (!absl::SimpleAtoi(numbers.first, &major) || !absl::SimpleAtoi(numbers.second, &minor))
      break;
    if (mknod(kPortNode, S_IFCHR | 0600, makedev(major, minor)) != 0 && errno != EEXIST) {
      return ErrnoError("cannot make ", kPortNode);
    }
    return os::Open(kPortNode, O_RDWR);
  }
  return absl::NotFoundError(
      Cat("no virtio serial port is named ", name, "; is virtio_console loaded?"));
}

class PortBridge {
 public:
  PortBridge(int port, int signals)
      : signals_(signals),
        tunnel_(Tunnel::Role::kGuest, port,
                [this](const Tunnel::Request& request) { return Accept(request); }) {}

  // Succeeds after SIGTERM, once the commands have ended and their output is on its way.
  absl::Status Serve() {
    while (!stopping_ || !commands_.empty() || tunnel_.has_unsent_frames())
      RETURN_IF_ERROR(Turn(-1));
    // One more round takes along the last exit status and the engine's last words.
    const os::UniqueFd always_ready(open("/dev/null", O_RDONLY | O_CLOEXEC));
    return Turn(always_ready.get());
  }

 private:
  absl::Status Turn(int also) {
    std::vector<pollfd> polled = {{signals_, POLLIN, 0}, {also, POLLIN, 0}};
    for (const GuestCommand& command : commands_) polled.push_back({command.orders(), POLLIN, 0});
    RETURN_IF_ERROR(tunnel_.Turn(polled));
    signalfd_siginfo info{};
    while (polled[0].revents != 0 && read(signals_, &info, sizeof info) > 0) {
      stopping_ |= info.ssi_signo == SIGTERM;
    }
    auto command = commands_.begin();
    for (size_t index = 2; index < polled.size(); ++index, ++command) {
      if (polled[index].revents != 0) command->TakeOrders();
    }
    commands_.remove_if([](GuestCommand& each) { return each.Advance(); });
    return absl::OkStatus();
  }

  Tunnel::Ends Accept(const Tunnel::Request& request) {
    if (request[0] == tunnel_request::kControl) {
      auto control = os::ConnectSocket(os::kControlSocketPath);
      if (control.ok()) return Tunnel::Ends::BothWays(*std::move(control));
      os::LogError(control.status().message());
    } else if (auto pair = os::MakeSocketPair(SOCK_STREAM);
               request[0] == tunnel_request::kRun && pair.ok()) {
      commands_.emplace_back(tunnel_, request, std::move(pair->first));
      return Tunnel::Ends::BothWays(std::move(pair->second));
    }
    return {};
  }

  int signals_;
  Tunnel tunnel_;
  std::list<GuestCommand> commands_;
  bool stopping_ = false;
};

}  // namespace

int RunPortBridge(const std::string& port) {
  os::StartLogging("bridge");
  const auto line = OpenVirtioPort(port);
  if (!line.ok()) return Fail(line.status());
  signal(SIGPIPE, SIG_IGN);
  signal(SIGCHLD, SIG_DFL);
  sigset_t set;
  sigemptyset(&set);
  for (const int number : {SIGCHLD, SIGTERM, SIGHUP}) sigaddset(&set, number);
  const os::UniqueFd signals(signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK));
  while (true) {
    // While it waits for a host, SIGTERM simply ends it.
    sigprocmask(SIG_UNBLOCK, &set, nullptr);
    PortBridge bridge(line->get(), signals.get());
    sigprocmask(SIG_BLOCK, &set, nullptr);
    const absl::Status status = bridge.Serve();
    if (status.ok()) return 0;
    if (!absl::IsUnavailable(status)) return Fail(status);
  }
}

}  // namespace splinit::cli
