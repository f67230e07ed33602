#include "tools/cli/event_loop.h"

#include <poll.h>
#include <sys/signalfd.h>

#include <algorithm>
#include <vector>

#include "absl/time/time.h"
#include "lib/os/process.h"

namespace splinit::cli {

EventLoop::EventLoop() {
  sigset_t set;
  sigemptyset(&set);
  for (const int number : {SIGINT, SIGTERM, SIGWINCH}) sigaddset(&set, number);
  // Under nohup, a hang-up stays ignored.
  struct sigaction hang_up {};
  sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler != SIG_IGN) sigaddset(&set, SIGHUP);
  signals_.Reset(signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK));
  sigaddset(&set, SIGPIPE);
  sigprocmask(SIG_BLOCK, &set, nullptr);
  // An inherited SIG_IGN would discard the exit statuses of children.
  signal(SIGCHLD, SIG_DFL);
}

void EventLoop::UnblockSignals() {
  for (int number = 1; number < SIGRTMIN; ++number) signal(number, SIG_DFL);
  os::UnblockAllSignals();
}

void EventLoop::Watch(int fd, std::function<void()> callback) {
  callbacks_[fd] = std::move(callback);
}

void EventLoop::Unwatch(int fd) { callbacks_.erase(fd); }

absl::Status EventLoop::Turn(int also_fd, os::Nanos wake_at) {
  const os::Nanos now = os::Now();
  if (deadline_ != 0 && now >= deadline_) return absl::DeadlineExceededError("timed out");
  if (wake_at == 0 || (deadline_ != 0 && deadline_ < wake_at)) wake_at = deadline_;
  const os::Nanos pause = std::max<os::Nanos>(wake_at - now, 0);
  const timespec timeout = absl::ToTimespec(absl::Nanoseconds(pause));

  std::vector<pollfd> polled = {{.fd = signals_.get(), .events = POLLIN},
                                {.fd = also_fd, .events = POLLIN}};
  for (const auto& [fd, callback] : callbacks_) polled.push_back({.fd = fd, .events = POLLIN});
  if (ppoll(polled.data(), polled.size(), wake_at == 0 ? nullptr : &timeout, nullptr) < 0) {
    return errno == EINTR ? absl::OkStatus() : ErrnoError("cannot wait");
  }
  for (size_t index = 2; index < polled.size(); ++index) {
    const auto watched = callbacks_.find(polled[index].fd);
    if (polled[index].revents == 0 || watched == callbacks_.end()) continue;
    // A copy, because a callback may unwatch itself.
    const std::function<void()> callback = watched->second;
    callback();
  }
  return polled[0].revents != 0 ? TakeSignal() : absl::OkStatus();
}

absl::Status EventLoop::TakeSignal() {
  signalfd_siginfo info{};
  if (read(signals_.get(), &info, sizeof info) != sizeof info) return absl::OkStatus();
  if (info.ssi_signo == SIGWINCH) {
    if (on_resize_) on_resize_();
    return absl::OkStatus();
  }
  stop_signal_ = static_cast<int>(info.ssi_signo);
  return absl::CancelledError("interrupted");
}

}  // namespace splinit::cli
