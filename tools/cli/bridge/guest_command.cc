#include "tools/cli/bridge/guest_command.h"

#include <pty.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <tuple>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/process.h"
#include "tools/cli/command.h"
#include "tools/cli/event_loop.h"
#include "tools/cli/stream_links.h"

namespace splinit::cli {
namespace {

// On a kernel these are the rc files' to make. Without them, `>/dev/stdout` would fill a new file.
void LinkStandardStreams() {
  for (const auto& [path, target] : kStreamLinks) std::ignore = symlink(target, path);
}

[[noreturn]] void BecomeGuestCommand(const std::array<os::UniqueFd, 3>& streams,
                                     const std::vector<std::string>& environment,
                                     const std::vector<std::string>& argv) {
  for (int fd = 0; fd < 3; ++fd) dup2(streams[fd].get(), fd);
  os::CloseAllBut({}, STDERR_FILENO + 1);
  os::StartLogging("splinit");
  setsid();
  if (isatty(STDIN_FILENO) != 0) ioctl(STDIN_FILENO, TIOCSCTTY, 0);
  EventLoop::UnblockSignals();
  os::WriteFile("/proc/self/oom_score_adj", "0").IgnoreError();
  umask(022);
  {
    const auto space = os::Open("/proc/1/ns/mnt", O_RDONLY);
    if (!space.ok() || setns(space->get(), CLONE_NEWNS) != 0) {
      os::LogWarning(ErrnoError("cannot enter init's mount namespace").message());
    }
  }
  LinkStandardStreams();
  std::vector<char*> variables = os::CStrings(environment);
  environ = variables.data();
  execvp(argv[0].c_str(), os::CStrings(argv).data());
  _exit(Fail(ErrnoError("cannot run ", argv[0]), errno == ENOENT ? 127 : 126));
}

}  // namespace

GuestCommand::GuestCommand(Tunnel& tunnel, const Tunnel::Request& request, os::UniqueFd orders)
    : tunnel_(tunnel), orders_(std::move(orders)) {
  if (const absl::Status status = Start(request); !status.ok())
    status_ = Fail(status, kExitInternal);
}

absl::Status GuestCommand::Start(const Tunnel::Request& request) {
  constexpr size_t kFixedWords = 3;
  const auto variables = request.begin() + std::min(request.size(), kFixedWords);
  const auto gap = std::find(variables, request.end(), "");
  if (request.end() - gap < 2) return Invalid("the request names no command");

  std::array<os::UniqueFd, 3> streams;
  if (request[1] == "terminal") {
    int master = -1;
    int slave = -1;
    if (openpty(&master, &slave, nullptr, nullptr, nullptr) != 0)
      return ErrnoError("cannot open a terminal");
    terminal_.Reset(master);
    fcntl(master, F_SETFL, O_NONBLOCK);
    Resize(request[2]);
    streams = {os::UniqueFd(slave), os::UniqueFd(dup(slave)), os::UniqueFd(dup(slave))};
    channels_ = {tunnel_.Open({tunnel_request::kInputAndOutput},
                              Tunnel::Ends::BothWays(os::UniqueFd(dup(master))))};
  } else {
    std::array<os::UniqueFd, 3> ours;
    for (int fd = 0; fd < 3; ++fd) {
      int ends[2];
      if (pipe(ends) != 0) return ErrnoError("cannot make a pipe");
      streams[fd].Reset(ends[fd == STDIN_FILENO ? 0 : 1]);
      ours[fd].Reset(ends[fd == STDIN_FILENO ? 1 : 0]);
    }
    channels_ = {
        tunnel_.Open({tunnel_request::kInputAndOutput}, {std::move(ours[1]), std::move(ours[0])}),
        tunnel_.Open({tunnel_request::kErrors}, {std::move(ours[2])})};
  }
  pid_ = fork();
  if (pid_ == 0) BecomeGuestCommand(streams, {variables, gap}, {gap + 1, request.end()});
  return pid_ > 0 ? absl::OkStatus() : ErrnoError("cannot start the command");
}

void GuestCommand::Resize(const std::string& rows_and_columns) const {
  const std::pair<std::string, std::string> numbers = absl::StrSplit(rows_and_columns, ' ');
  uint32_t rows = 0;
  uint32_t columns = 0;
  if (!absl::SimpleAtoi(numbers.first, &rows) || !absl::SimpleAtoi(numbers.second, &columns))
    return;
  const winsize size{static_cast<uint16_t>(rows), static_cast<uint16_t>(columns)};
  ioctl(terminal_.get(), TIOCSWINSZ, &size);
}

void GuestCommand::TakeOrders() {
  char buffer[4096];
  const ssize_t count = read(orders_.get(), buffer, sizeof buffer);
  takes_orders_ = count > 0;
  // A host that has gone is a terminal that has hung up.
  const std::string lines = count > 0 ? std::string(buffer, count) : Cat("signal ", SIGHUP);
  for (const absl::string_view line : absl::StrSplit(lines, '\n', absl::SkipEmpty())) {
    const std::pair<std::string, std::string> order = absl::StrSplit(line, absl::MaxSplits(' ', 1));
    int number = 0;
    if (order.first == "size") Resize(order.second);
    if (order.first == "signal" && !status_ && absl::SimpleAtoi(order.second, &number))
      kill(-pid_, number);
  }
}

bool GuestCommand::Advance() {
  if (int status = 0; !status_ && waitpid(pid_, &status, WNOHANG) == pid_) {
    status_ = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
  }
  if (!status_) return false;
  // A process that it has left behind may keep the streams open.
  for (const uint32_t channel : channels_) tunnel_.Drain(channel);
  if (!std::ranges::all_of(channels_,
                           [this](uint32_t channel) { return tunnel_.IsDelivered(channel); })) {
    return false;
  }
  os::WriteAll(orders_.get(), Cat(*status_)).IgnoreError();
  return true;
}

}  // namespace splinit::cli
