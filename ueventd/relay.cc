#include "ueventd/relay.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdlib>

#include "absl/strings/str_split.h"
#include "lib/ipc/daemon.h"
#include "lib/os/log.h"
#include "ueventd/kernel_devices.h"
#include "ueventd/shelf.h"

namespace splinit::ueventd {
namespace {

constexpr char kLineVariable[] = "SPLINIT_RELAY";

// 0 if nobody has rung.
eventfd_t TakeCount(int bell) {
  eventfd_t count = 0;
  eventfd_read(bell, &count);
  return count;
}

[[noreturn]] void RunRelay(const RelayLine& line) {
  close(ipc::kShelfFd);
  ipc::Daemon daemon("ueventd");
  prctl(PR_SET_NAME, "ueventd-relay");
  const auto pass_log_level = [&line] {
    TakeCount(line.log_level);
    eventfd_write(line.log_level, static_cast<eventfd_t>(os::CurrentLogLevel()));
  };
  pass_log_level();
  daemon.OnLogLevel(pass_log_level);
  daemon.ServeEngine(MakeColdbootServer(daemon, line.coldboot_done, line.backlog,
                                        [&line] { eventfd_write(line.coldboot, 1); }));

  // ueventd's first pong is unasked, and says that it has come up.
  bool is_up = false;
  bool has_answered = false;
  daemon.Spawn(daemon.WhileReadable(line.pong, [&] {
    if (TakeCount(line.pong) == 0) return false;
    has_answered = std::exchange(is_up, true);
    if (!has_answered) daemon.ReportReady();
    return false;
  }));
  daemon.AnswerPingsWhen([&] {
    if (!has_answered) eventfd_write(line.ping, 1);
    return std::exchange(has_answered, false);
  });
  daemon.RunUnready();
}

// Readable when a child has ended. No other thread exists yet, so all will block the signal.
int WatchChildren() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGCHLD);
  sigprocmask(SIG_BLOCK, &signals, nullptr);
  return signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
}

}  // namespace

std::optional<RelayLine> RelayLine::Inherited() {
  const char* words = getenv(kLineVariable);
  if (words == nullptr) return std::nullopt;
  RelayLine line;
  char* rest = nullptr;
  line.relay_pid = static_cast<int>(std::strtol(words, &rest, 10));
  for (int* fd : {&line.coldboot, &line.ping, &line.log_level, &line.coldboot_done, &line.pong,
                  &line.backlog}) {
    *fd = static_cast<int>(std::strtol(rest, &rest, 10));
    if (*fd <= ipc::kShelfFd || fcntl(*fd, F_SETFD, FD_CLOEXEC) != 0) return std::nullopt;
  }
  return line;
}

void ForkRelay() {
  const auto bell = [] { return eventfd(0, EFD_NONBLOCK); };
  RelayLine line{0, bell(), bell(), bell(), bell(), bell(), epoll_create1(0)};
  line.relay_pid = line.backlog < 0 ? -1 : fork();
  if (line.relay_pid < 0) FailUnless(ErrnoError("cannot start ueventd's relay"));
  if (line.relay_pid == 0) RunRelay(line);
  close(ipc::kLinkFd);
  const std::string words =
      Cat(line.relay_pid, " ", line.coldboot, " ", line.ping, " ", line.log_level, " ",
          line.coldboot_done, " ", line.pong, " ", line.backlog);
  setenv(kLineVariable, words.c_str(), 1);
}

void ServeRelay(const RelayLine& line) {
  os::StartLogging("ueventd");
  os::NeverBlockOnLog();
  prctl(PR_SET_NAME, "ueventd");
  const int children = WatchChildren();
  const auto shelved = TakeFromShelf(ipc::kShelfFd);
  FailUnless(shelved.status());
  const char* arguments = getenv(ipc::kBootArgumentsVariable);
  KernelDevices devices(shelved->uevent_socket.get(), shelved->state.get(), line.coldboot_done,
                        absl::StrSplit(arguments != nullptr ? arguments : "", '\n'));
  epoll_event readable{.events = EPOLLIN};
  epoll_ctl(line.backlog, EPOLL_CTL_ADD, shelved->uevent_socket.get(), &readable);

  eventfd_write(line.pong, 1);
  while (waitpid(line.relay_pid, nullptr, WNOHANG) <= 0) {
    pollfd waits[] = {
        {children, POLLIN}, {line.log_level, POLLIN}, {line.coldboot, POLLIN}, {line.ping, POLLIN}};
    poll(waits, std::size(waits), -1);
    signalfd_siginfo ended;
    while (read(children, &ended, sizeof ended) > 0) {
    }
    if (const eventfd_t level = TakeCount(line.log_level))
      os::SetLogLevel(static_cast<os::LogLevel>(level));
    if (TakeCount(line.coldboot) != 0) devices.Start();
    if (TakeCount(line.ping) != 0 && devices.IsAlive()) eventfd_write(line.pong, 1);
  }
  _exit(0);
}

}  // namespace splinit::ueventd
