#include "propertyd/socket/server.h"

#include <sys/epoll.h>
#include <sys/timerfd.h>

#include <algorithm>

#include "lib/os/log.h"

namespace splinit::propertyd {
namespace {

constexpr size_t kConnectionCharge = Server::kMaxSlowClientBytes / Server::kMaxSlowClients;

void TurnAwayUnfinished(Client& client, const ParsedRequest& request) {
  client.command = request.command;
  client.Reply(request.error, "the request is malformed, or did not arrive in time");
}

}  // namespace

Server::Server(RequestHandler& handler, int public_socket, int system_socket, os::Nanos timeout)
    : handler_(handler),
      timeout_(timeout),
      epoll_(epoll_create1(EPOLL_CLOEXEC)),
      timer_(timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK)),
      listeners_{{{public_socket}, {system_socket}}} {
  Watch(EPOLL_CTL_ADD, timer_.get());
  handler_.on_room = [this] { WatchListeners(); };
  WatchListeners();
}

void Server::Watch(int operation, int fd) const {
  epoll_event event{.events = EPOLLIN, .data = {.fd = fd}};
  epoll_ctl(epoll_.get(), operation, fd, &event);
}

void Server::Pause(bool paused) {
  paused_ = paused;
  WatchListeners();
}

// A client that is left in the kernel's queue costs nothing here, and outlives this process.
void Server::WatchListeners() {
  for (Listener& listener : listeners_) {
    const bool wanted = listener.socket >= 0 && !handler_.is_backed_up() && !out_of_descriptors_ &&
                        !(paused_ && &listener == listeners_.data());
    if (wanted != listener.watched) Watch(wanted ? EPOLL_CTL_ADD : EPOLL_CTL_DEL, listener.socket);
    listener.watched = wanted;
  }
}

bool Server::Turn() {
  constexpr int kRounds = 16;
  for (int round = 0; round < kRounds; ++round) {
    epoll_event events[16];
    const int count = epoll_wait(epoll_.get(), events, std::size(events), 0);
    if (count == 0) return false;
    for (int i = 0; i < count; ++i) {
      const int fd = events[i].data.fd;
      if (fd == listeners_[0].socket || fd == listeners_[1].socket) {
        Accept(fd);
      } else if (fd == timer_.get()) {
        OnTimer();
      } else if (const auto slow_client = slow_clients_.find(fd);
                 slow_client != slow_clients_.end()) {
        Resume(slow_client);
      }
    }
    KeepWithinBudget();
  }
  return true;
}

void Server::Accept(int listener) {
  if (handler_.is_backed_up()) return WatchListeners();
  Client client{os::UniqueFd(accept4(listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK))};
  if (!client.socket.valid()) {
    if (errno == EAGAIN || errno == EINTR || errno == ECONNABORTED) return;
    os::LogError(ErrnoError("cannot accept a client, and will try again").message());
    out_of_descriptors_ = true;
    WatchListeners();
    return SetTimer(os::Now() + os::kSecond);
  }
  socklen_t size = sizeof client.credentials;
  if (getsockopt(client.socket.get(), SOL_SOCKET, SO_PEERCRED, &client.credentials, &size) != 0) {
    return;
  }
  std::string bytes;
  if (!Receive(client, bytes)) Admit(std::move(client), std::move(bytes));
}

bool Server::Receive(Client& client, std::string& bytes) {
  while (true) {
    char buffer[4096];
    const ssize_t count = recv(client.socket.get(), buffer, sizeof buffer, 0);
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) return false;
    const std::string_view fresh(buffer, std::max<ssize_t>(count, 0));
    const bool is_first = bytes.empty();
    const ParsedRequest request = ParseRequest(is_first ? fresh : bytes.append(fresh));
    if (request.state == ParsedRequest::kComplete) {
      client.command = request.command;
      client.token = request.token;
      handler_.Serve(std::move(client), request.name, request.value);
      return true;
    }
    if (request.state == ParsedRequest::kMalformed || fresh.empty()) {
      TurnAwayUnfinished(client, request);
      return true;
    }
    if (is_first) bytes = fresh;
  }
}

void Server::Admit(Client client, std::string bytes) {
  const os::Nanos deadline = os::Now() + timeout_;
  if (slow_clients_.empty() && !out_of_descriptors_) SetTimer(deadline);
  const int fd = client.socket.get();
  Watch(EPOLL_CTL_ADD, fd);
  charges_[client.credentials.uid] += kConnectionCharge + bytes.size();
  slow_client_bytes_ += bytes.size();
  slow_clients_[fd] = {std::move(client), std::move(bytes), deadline};
}

void Server::Resume(SlowClients::iterator position) {
  auto& [fd, slow_client] = *position;
  const size_t before = slow_client.bytes.size();
  // The service may keep the descriptor open, and must not have it watched then.
  Watch(EPOLL_CTL_DEL, fd);
  const uid_t uid = slow_client.client.credentials.uid;
  const bool finished = Receive(slow_client.client, slow_client.bytes);
  charges_[uid] += slow_client.bytes.size() - before;
  slow_client_bytes_ += slow_client.bytes.size() - before;
  if (finished) {
    Remove(position);
  } else {
    Watch(EPOLL_CTL_ADD, fd);
  }
}

Server::SlowClient Server::Remove(SlowClients::iterator position) {
  SlowClient slow_client = std::move(position->second);
  slow_clients_.erase(position);
  const uid_t uid = slow_client.client.credentials.uid;
  slow_client_bytes_ -= slow_client.bytes.size();
  if ((charges_[uid] -= kConnectionCharge + slow_client.bytes.size()) == 0) charges_.erase(uid);
  if (slow_clients_.empty() && !out_of_descriptors_) SetTimer(0);
  return slow_client;
}

void Server::KeepWithinBudget() {
  while (slow_clients_.size() > kMaxSlowClients || slow_client_bytes_ > kMaxSlowClientBytes) {
    const uid_t greediest = std::ranges::max_element(charges_, {}, [](const auto& charge) {
                              return charge.second;
                            })->first;
    const bool wants_bytes = slow_client_bytes_ > kMaxSlowClientBytes;
    const auto oldest = std::ranges::min_element(slow_clients_, {}, [&](const auto& item) {
      const SlowClient& slow_client = item.second;
      return std::tuple(slow_client.client.credentials.uid != greediest,
                        wants_bytes && slow_client.bytes.empty(), slow_client.deadline);
    });
    // It may have spoken since it was last looked at.
    SlowClient loser = Remove(oldest);
    Watch(EPOLL_CTL_DEL, loser.client.socket.get());
    Receive(loser.client, loser.bytes);
  }
}

void Server::OnTimer() {
  out_of_descriptors_ = false;
  WatchListeners();
  const os::Nanos now = os::Now();
  os::Nanos next = 0;
  for (auto position = slow_clients_.begin(); position != slow_clients_.end();) {
    const os::Nanos deadline = position->second.deadline;
    if (deadline > now) {
      next = next == 0 ? deadline : std::min(next, deadline);
      ++position;
      continue;
    }
    // It may be this process that was held up, in a debugger or a suspend.
    SlowClient late = Remove(position++);
    Watch(EPOLL_CTL_DEL, late.client.socket.get());
    if (!Receive(late.client, late.bytes))
      TurnAwayUnfinished(late.client, ParseRequest(late.bytes));
  }
  SetTimer(next);
}

// 0 stops it. Either way it is no longer readable.
void Server::SetTimer(os::Nanos deadline) {
  const itimerspec when{.it_value = {static_cast<time_t>(deadline / os::kSecond),
                                     static_cast<long>(deadline % os::kSecond)}};
  timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &when, nullptr);
}

}  // namespace splinit::propertyd
