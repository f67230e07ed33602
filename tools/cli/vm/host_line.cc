#include "tools/cli/vm/host_line.h"

#include <fcntl.h>

#include "lib/os/log.h"
#include "lib/os/sockets.h"
#include "tools/cli/sandbox/terminal.h"

namespace splinit::cli {
namespace {

os::UniqueFd CopyOfStream(int fd) { return os::UniqueFd(fcntl(fd, F_DUPFD_CLOEXEC, 0)); }

void ServeHostLine(int line, int requests, bool with_input, std::atomic<HostLine::State>& state) {
  // The guest gets these streams only for a command that we have asked for.
  int streams_due = 0;
  Tunnel tunnel(Tunnel::Role::kHost, line, [&](const Tunnel::Request& request) -> Tunnel::Ends {
    if (streams_due == 0) return {};
    --streams_due;
    if (request[0] == tunnel_request::kErrors) return {.sink = CopyOfStream(STDERR_FILENO)};
    const bool may_read = with_input && !IsBackgroundJob();
    return {may_read ? CopyOfStream(STDIN_FILENO) : os::UniqueFd(), CopyOfStream(STDOUT_FILENO)};
  });
  while (true) {
    if (tunnel.greeted()) state = HostLine::State::kUp;
    std::vector<pollfd> polled = {{tunnel.greeted() ? requests : -1, POLLIN, 0}};
    if (const absl::Status status = tunnel.Turn(polled); !status.ok()) {
      if (!absl::IsUnavailable(status)) os::LogError("the serial port: ", status.message());
      state = HostLine::State::kClosed;
      return;
    }
    if (polled[0].revents == 0) continue;
    auto packet = os::ReceivePacket(requests);
    if (!packet.ok() || packet->fds.size() != 1) return;
    const Tunnel::Request request = Tunnel::DecodeRequest(packet->bytes);
    if (request[0] == tunnel_request::kRun) streams_due = 2;
    tunnel.Open(request, Tunnel::Ends::BothWays(std::move(packet->fds[0])));
  }
}

}  // namespace

HostLine::~HostLine() {
  if (thread_.joinable()) thread_.join();
}

absl::Status HostLine::Start(os::UniqueFd line, bool with_input) {
  ASSIGN_OR_RETURN(auto pair, os::MakeSocketPair(SOCK_SEQPACKET));
  requests_ = std::move(pair.first);
  thread_ =
      std::thread([this, line = std::move(line), requests = std::move(pair.second), with_input] {
        ServeHostLine(line.get(), requests.get(), with_input, state_);
      });
  return absl::OkStatus();
}

absl::Status HostLine::Attach(const Tunnel::Request& request, int socket) const {
  const absl::Status sent =
      os::SendPacket(requests_.get(), Tunnel::EncodeRequest(request), {&socket, 1}, MSG_DONTWAIT);
  return sent.ok() ? sent : absl::UnavailableError(Cat("cannot reach the guest: ", sent.message()));
}

absl::StatusOr<os::UniqueFd> HostLine::Connect(const Tunnel::Request& request) const {
  ASSIGN_OR_RETURN(auto pair, os::MakeSocketPair(SOCK_STREAM));
  RETURN_IF_ERROR(Attach(request, pair.second.get()));
  return std::move(pair.first);
}

}  // namespace splinit::cli
