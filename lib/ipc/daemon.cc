#include "lib/ipc/daemon.h"

#include <fcntl.h>
#include <malloc.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/timerfd.h>

#include <cstdlib>

#include "lib/os/log.h"
#include "lib/os/sockets.h"
#include "protocol/link.convert.h"
#include "protocol/names.h"

namespace splinit::ipc {
namespace {

constexpr auto kPatience = 2 * kj::SECONDS;
constexpr auto kLookAgain = 100 * kj::MILLISECONDS;
// So that a daemon that is on time has set its next timer before PID 1 hears of this one.
constexpr os::Nanos kTimerGrace = os::kSecond;

// Leaves the tool that started this process a stand-in to wait for, and goes on as an orphan.
void BecomeChildOfInit() {
  int alive[2];
  if (pipe2(alive, O_CLOEXEC) != 0) Daemon::Fail("cannot make a pipe");
  const pid_t middle = fork();
  if (middle < 0) Daemon::Fail("cannot fork");
  if (middle > 0) {
    close(alive[1]);
    char nothing = 0;
    _exit(read(alive[0], &nothing, 1) == 0 ? 0 : 1);
  }
  if (fork() != 0) _exit(0);
  while (getppid() != 1) sched_yield();
}

bool IsLinkedToInit() {
  // A stock policy does not let vendor_init ask who made the link, so this only looks for a socket.
  if (getppid() == 1)
    return recv(kLinkFd, nullptr, 0, MSG_PEEK | MSG_DONTWAIT) == 0 || errno == EAGAIN;
  // It may run under a tool such as strace.
  ucred maker{};
  socklen_t size = sizeof maker;
  return getsockopt(kLinkFd, SOL_SOCKET, SO_PEERCRED, &maker, &size) == 0 && maker.pid == 1;
}

model::Welcome ReceiveWelcome(std::string_view program,
                              std::map<std::string, os::UniqueFd, std::less<>>& descriptors) {
  os::StartLogging(program);
  os::NeverBlockOnLog();
  if (!IsLinkedToInit()) {
    os::LogError("only splinit's PID 1 starts this program; try: splinit boot TREE");
    _exit(2);
  }
  fcntl(kLinkFd, F_SETFD, FD_CLOEXEC);
  // For ps and pidof: the file may have any name.
  prctl(PR_SET_NAME, std::string(program).c_str());
  if (getenv(kNeedsInitAsParent) != nullptr && getppid() != 1) BecomeChildOfInit();
  const model::ToInit hello{model::Hello{getpid()}};
  os::SendPacket(kLinkFd, wire::Encode<wire::ToInit>(hello)).IgnoreError();
  auto packet = os::ReceivePacket(kLinkFd);
  auto message = packet.ok() ? wire::Decode<wire::FromInit>(packet->bytes) : std::nullopt;
  auto* welcome = message ? std::get_if<model::Welcome>(&message->payload) : nullptr;
  if (welcome == nullptr || welcome->descriptor_names.size() != packet->fds.size()) {
    Daemon::Fail("PID 1 sent no welcome, or some of its descriptors were withheld");
  }
  if (!std::string_view(model::DaemonName(welcome->daemon)).ends_with(program)) {
    Daemon::Fail(Cat("this program is not ", model::DaemonName(welcome->daemon)));
  }
  if (welcome->state_version != kStateVersion) {
    Daemon::Fail(Cat("this build cannot serve the running PID 1, whose state has version ",
                     welcome->state_version, " and not ", kStateVersion, "; it needs ",
                     welcome->state_version == 0 ? "a reboot" : "`splinit restart init`"));
  }
  for (size_t i = 0; i < packet->fds.size(); ++i) {
    descriptors[welcome->descriptor_names[i]] = std::move(packet->fds[i]);
  }
  os::SetLogLevel(static_cast<os::LogLevel>(welcome->log_level));
  return std::move(*welcome);
}

struct ReadLoop {
  kj::Promise<void> Turn() {
    // A timer, unlike evalLater, lets the event loop look at its other descriptors.
    auto next = read() ? timer.afterDelay(pause) : observer.whenBecomesReadable();
    return next.then([this] { return Turn(); });
  }

  kj::UnixEventPort::FdObserver observer;
  kj::Timer& timer;
  std::function<bool()> read;
  kj::Duration pause;
};

}  // namespace

Daemon::Daemon(std::string_view program)
    : welcome_(ReceiveWelcome(program, descriptors_)), tasks_(*this) {}

int Daemon::Descriptor(std::string_view name) const {
  const auto found = descriptors_.find(name);
  return found == descriptors_.end() ? -1 : found->second.get();
}

void Daemon::Send(const model::ToInit& message, std::span<const int> fds) {
  const absl::Status sent = os::SendPacket(kLinkFd, wire::Encode<wire::ToInit>(message), fds);
  if (!sent.ok()) Fail(Cat("lost the link to PID 1: ", sent.message()));
}

kj::Promise<void> Daemon::WhileReadable(int fd, std::function<bool()> read, kj::Duration pause) {
  std::unique_ptr<ReadLoop> loop(new ReadLoop{
      {port_, fd, kj::UnixEventPort::FdObserver::OBSERVE_READ}, timer(), std::move(read), pause});
  auto turns = kj::evalLater([loop = loop.get()] { return loop->Turn(); });
  return turns.attach(kj::mv(loop)).eagerlyEvaluate([this](kj::Exception&& exception) {
    taskFailed(kj::mv(exception));
  });
}

kj::Promise<void> Daemon::SuspectLater(model::Daemon peer) {
  return timer().afterDelay(kPatience).then([this, peer] {
    Send({model::Suspect{peer}});
    return SuspectLater(peer);
  });
}

void Daemon::AddToInbox(int fd) {
  epoll_event event{.events = EPOLLIN};
  epoll_ctl(Descriptor(descriptor::kInbox), EPOLL_CTL_ADD, fd, &event);
}

void Daemon::SetInboxTimer(os::Nanos delay) {
  if (!inbox_timer_.valid()) {
    inbox_timer_.Reset(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC));
    AddToInbox(inbox_timer_.get());
  }
  const os::Nanos overdue = delay < 0 ? 0 : delay + kTimerGrace;
  itimerspec setting{};
  setting.it_value.tv_sec = overdue / os::kSecond;
  setting.it_value.tv_nsec = overdue % os::kSecond;
  timerfd_settime(inbox_timer_.get(), 0, &setting, nullptr);
}

void Daemon::AnswerPing() {
  if (!is_alive_ || is_alive_()) return Send({model::Ping{}});
  Spawn(timer().afterDelay(kLookAgain).then([this] { AnswerPing(); }));
}

bool Daemon::ReadLink() {
  auto packet = os::ReceivePacket(kLinkFd, MSG_DONTWAIT);
  if (ErrnoOf(packet.status()) == EAGAIN) return false;
  // PID 1 closes the link of a daemon that it has replaced.
  if (!packet.ok() || packet->bytes.empty()) _exit(0);
  auto message = wire::Decode<wire::FromInit>(packet->bytes);
  if (!message) Fail("PID 1 sent something that is no message");

  if (std::holds_alternative<model::Ping>(message->payload)) {
    AnswerPing();
  } else if (std::holds_alternative<model::Quit>(message->payload)) {
    _exit(0);
  } else if (std::holds_alternative<model::Settle>(message->payload)) {
    malloc_trim(0);
  } else if (const auto* log_level = std::get_if<model::LogLevel>(&message->payload)) {
    os::SetLogLevel(static_cast<os::LogLevel>(log_level->level));
    if (on_log_level_) on_log_level_();
  } else if (std::holds_alternative<model::Peer>(message->payload) && bootstrap_) {
    engine_.reset();
    engine_ = std::make_unique<Connection>(port_, std::move(packet->fds.at(0)), *bootstrap_);
  } else if (on_message_) {
    on_message_(std::move(*message), std::move(packet->fds));
  }
  return true;
}

void Daemon::Run() {
  ReportReady();
  RunUnready();
}

void Daemon::RunUnready() {
  Spawn(WhileReadable(kLinkFd, [this] { return ReadLink(); }));
  kj::Promise<void>(kj::NEVER_DONE).wait(wait_scope_);
  Fail("the event loop ended");
}

void Daemon::Fail(std::string_view reason) {
  os::Log(os::LogLevel::kFatal, reason);
  _exit(1);
}

void Daemon::taskFailed(kj::Exception&& exception) {
  if (exception.getType() == kj::Exception::Type::DISCONNECTED) return;
  Fail(kj::str(exception).cStr());
}

}  // namespace splinit::ipc
