#include "init-core/pid1/relay.h"

#include <poll.h>

#include <algorithm>
#include <deque>

#include "init-core/pid1/own_executable.h"
#include "lib/ipc/link.h"
#include "lib/os/clock.h"
#include "lib/os/sockets.h"
#include "lib/selinux/selinux.h"

namespace splinit::pid1 {
namespace {

bool PassOn(int to, const os::Packet& packet) {
  std::vector<int> fds;
  fds.reserve(packet.fds.size());
  for (const os::UniqueFd& fd : packet.fds) fds.push_back(fd.get());
  return os::SendPacket(to, packet.bytes, fds).ok();
}

bool CopyBytes(int from, int to) {
  char bytes[4096];
  const ssize_t size = recv(from, bytes, sizeof bytes, 0);
  return size > 0 && send(to, bytes, size, MSG_NOSIGNAL) == size;
}

struct Relay {
  [[noreturn]] void Run() {
    while (true) {
      // Until the daemon has called, PID 1's messages wait in the link, and only its end counts.
      pollfd fds[] = {{init, static_cast<short>(daemon.valid() ? POLLIN : 0), 0},
                      {daemon.valid() ? daemon.get() : link_listener, POLLIN, 0},
                      {next_engines.empty() ? -1 : engine_listener, POLLIN, 0},
                      {engine.get(), POLLIN, 0},
                      {server.get(), POLLIN, 0}};
      poll(fds, std::size(fds), -1);
      if (fds[0].revents != 0 && !(daemon.valid() && ServeInit())) _exit(0);
      if (fds[1].revents != 0 && !ServeDaemon()) _exit(0);
      if ((fds[3].revents != 0 && !CopyBytes(engine.get(), server.get())) ||
          (fds[4].revents != 0 && !CopyBytes(server.get(), engine.get()))) {
        engine.Reset();
        server.Reset();
      }
      if (fds[2].revents != 0) JoinEngine();
    }
  }

  // Whoever may set a property may also connect here.
  os::UniqueFd Accept(int listener) const {
    os::UniqueFd caller(accept4(listener, nullptr, nullptr, SOCK_CLOEXEC));
    ucred who{};
    socklen_t size = sizeof who;
    const bool is_daemon = getsockopt(caller.get(), SOL_SOCKET, SO_PEERCRED, &who, &size) == 0 &&
                           who.uid == 0 && selinux::PeerContext(caller.get()) == domain;
    return is_daemon ? std::move(caller) : os::UniqueFd();
  }

  bool ServeInit() {
    auto packet = os::ReceivePacket(init);
    if (!packet.ok() || packet->bytes.empty()) return false;
    // After the Welcome, only a Peer brings a descriptor. Without that, it makes the daemon call.
    if (std::exchange(has_welcomed, true)) {
      for (os::UniqueFd& fd : std::exchange(packet->fds, {})) next_engines.push_back(std::move(fd));
    }
    return PassOn(daemon.get(), *packet);
  }

  bool ServeDaemon() {
    if (!daemon.valid()) {
      daemon = Accept(link_listener);
      return true;
    }
    const auto packet = os::ReceivePacket(daemon.get());
    return packet.ok() && !packet->bytes.empty() && PassOn(init, *packet);
  }

  void JoinEngine() {
    os::UniqueFd caller = Accept(engine_listener);
    if (!caller.valid()) return;
    server = std::move(caller);
    engine = std::move(next_engines.front());
    next_engines.pop_front();
  }

  int init;
  int link_listener;
  int engine_listener;
  const std::string& domain;
  os::UniqueFd daemon;
  bool has_welcomed = false;
  std::deque<os::UniqueFd> next_engines;
  os::UniqueFd engine;
  os::UniqueFd server;  // The daemon's side of `engine`.
};

}  // namespace

absl::StatusOr<std::string> StartRelay(int link, const std::string& name,
                                       const std::string& domain) {
  const std::string address = Cat("splinit-relay-", os::Now());
  ASSIGN_OR_RETURN(const os::UniqueFd for_link,
                   os::ListenAbstract(address + ipc::kRelayedLink, SOCK_SEQPACKET));
  ASSIGN_OR_RETURN(const os::UniqueFd for_engine,
                   os::ListenAbstract(address + ipc::kRelayedEngine, SOCK_STREAM));
  const pid_t child = fork();
  if (child < 0) return ErrnoError("cannot fork");
  if (child > 0) return address;
  StartAfresh({name + "-relay"}, {link, for_link.get(), for_engine.get()});
  Relay{link, for_link.get(), for_engine.get(), domain}.Run();
}

}  // namespace splinit::pid1
