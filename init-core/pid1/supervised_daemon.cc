#include "init-core/pid1/supervised_daemon.h"

#include <sys/epoll.h>

#include <algorithm>

#include "lib/os/log.h"
#include "protocol/names.h"

namespace splinit::pid1 {
namespace {

using State = model::DaemonState;

constexpr os::Nanos kStartPatience = 30 * os::kSecond;
constexpr os::Nanos kTrialPatience = 5 * os::kSecond;
constexpr os::Nanos kPingPatience = 3 * os::kSecond;
constexpr os::Nanos kQuitPatience = os::kSecond;
constexpr os::Nanos kInboxPatience = 100 * os::kMillisecond;
// So that a daemon that floods its link starves nobody.
constexpr int kMessagesPerTurn = 32;
// More than a link holds.
constexpr int kMaxLastWords = 4096;

bool IsReadable(int fd) {
  pollfd request{.fd = fd, .events = POLLIN};
  return poll(&request, 1, 0) > 0;
}

os::UniqueFd MakeInbox(const std::vector<int>& listeners) {
  os::UniqueFd inbox(epoll_create1(EPOLL_CLOEXEC));
  epoll_event event{.events = EPOLLIN};
  for (const int listener : listeners) epoll_ctl(inbox.get(), EPOLL_CTL_ADD, listener, &event);
  return inbox;
}

}  // namespace

SupervisedDaemon::SupervisedDaemon(Owner& owner, model::Daemon daemon, Invocation stock,
                                   std::vector<int> listeners)
    : owner_(owner),
      stock_(std::move(stock)),
      listeners_(std::move(listeners)),
      status_{.daemon = daemon},
      program_(stock_.program) {}

void SupervisedDaemon::Inherit(const model::DaemonStatus& status, os::UniqueFd last_good_build) {
  status_ = status;
  last_good_.Propose(std::move(last_good_build));
  if (status.pid != 0) process_ = DaemonProcess::Inherit(status.pid);
}

void SupervisedDaemon::Start(bool prefers_last_good) {
  if (process_) return;
  runs_last_good_ = prefers_last_good && last_good_.get() >= 0;
  Spawn();
}

bool SupervisedDaemon::Stop(os::Nanos deadline) {
  successor_.reset();
  successor_waits_ = is_trial_ = false;
  successor_deadline_ = kNever;
  if (process_) {
    if (!process_->End(deadline)) return false;
    ReadLink(kMaxLastWords);
    process_.reset();
  }
  kill_reason_.clear();
  deadline_ = inbox_check_at_ = kNever;
  last_good_.Reject();
  status_.state = State::kRestarting;
  status_.pid = 0;
  status_.note = "restarted with init";
  return true;
}

void SupervisedDaemon::Spawn() {
  Invocation invocation = stock_;
  if (runs_last_good_) invocation.build = last_good_.get();
  status_.program = invocation.program = program_;
  auto process = DaemonProcess::Start(invocation);
  if (!process.ok()) return OnDeath(Cat("was not started: ", process.status().message()), 0);
  // The bridge has no link to report on.
  Adopt(*std::move(process),
        status_.daemon == model::Daemon::kBridge ? State::kRunning : State::kStarting);
}

void SupervisedDaemon::Adopt(std::unique_ptr<DaemonProcess> process, State state) {
  process_ = std::move(process);
  if (status_.started_at != 0) ++status_.restarts;
  status_.started_at = os::Now();
  status_.state = state;
  status_.pid = process_->pid();
  deadline_ = state != State::kStarting
                  ? kNever
                  : status_.started_at + (is_trial_ ? kTrialPatience : kStartPatience);
  inbox_ = MakeInbox(listeners_);
  owner_.Introduce(*this);
  owner_.OnStatusChange();
}

void SupervisedDaemon::Restart(const model::DaemonRestart& request) {
  request_ = request;
  if (request_.program.empty()) request_.program = stock_.program;
  Invocation invocation = stock_;
  invocation.program = request_.program;
  invocation.wrapper = request.wrapper;
  auto process = DaemonProcess::Start(invocation);
  if (!process.ok()) return DropSuccessor(Cat(process.status().message()));
  successor_ = *std::move(process);
  successor_waits_ = false;
  successor_deadline_ = os::Now() + kTrialPatience;
  status_.note = "restart requested";
  owner_.OnStatusChange();
}

void SupervisedDaemon::DropSuccessor(const std::string& why) {
  successor_.reset();
  successor_waits_ = false;
  successor_deadline_ = kNever;
  status_.note = Cat(request_.wrapper.empty() ? request_.program : request_.wrapper[0],
                     " did not come up (it ", why, "); kept ", program_);
  ++status_.failed_trials;
  os::LogError(model::DaemonName(status_.daemon), ": ", status_.note);
  owner_.OnStatusChange();
}

void SupervisedDaemon::ReadSuccessor() {
  const auto received = successor_->Receive();
  if (received.ok() && !*received) return;
  const auto* hello =
      received.ok() ? std::get_if<model::Hello>(&(*received)->message.payload) : nullptr;
  if (hello == nullptr) return DropSuccessor("does not speak the protocol");
  if (!request_.wrapper.empty()) successor_->Follow(hello->pid);
  successor_waits_ = true;
  successor_deadline_ = os::Now() + kQuitPatience;
  if (request_.wait_for_debugger) {
    successor_->Signal(SIGSTOP);
    os::LogInfo(model::DaemonName(status_.daemon), " waits for a debugger as pid ",
                successor_->pid());
    // Said now, while an engine that is being replaced can still pass it on.
    status_.state = State::kWaitingForDebugger;
    status_.pid = successor_->pid();
    owner_.OnStatusChange();
  }
  if (process_) {
    process_->Post({model::Quit{}});
  } else {
    OnDeath("was down", SIGKILL);
  }
}

void SupervisedDaemon::Suspect() {
  if (!process_ || status_.state != State::kRunning || deadline_ != kNever ||
      status_.daemon == model::Daemon::kBridge) {
    return;
  }
  process_->Post({model::Ping{}});
  silent_since_ = os::Now();
  deadline_ = os::Now() + kPingPatience;
}

void SupervisedDaemon::Replace(std::string why) {
  if (process_ && status_.state == State::kRunning) Kill(std::move(why));
}

void SupervisedDaemon::Release() {
  if (status_.state != State::kWaitingForDebugger) return;
  for (const auto* process : {process_.get(), successor_.get()}) {
    if (process != nullptr) process->Signal(SIGCONT);
  }
}

bool SupervisedDaemon::OnExit(const model::Exit& exit) {
  if (successor_ && successor_->Reaped(exit.pid)) {
    DropSuccessor(model::DescribeExit(exit));
    return true;
  }
  if (!process_ || !process_->Reaped(exit.pid)) return false;
  // Its last words may include descriptors to keep.
  ReadLink(kMaxLastWords);
  OnDeath(model::DescribeExit(exit), exit.signal);
  return true;
}

void SupervisedDaemon::OnDeath(const std::string& how, int signal) {
  process_.reset();
  inbox_check_at_ = kNever;
  silent_since_ = std::min(silent_since_, os::Now());
  const std::string cause = kill_reason_.empty() ? how : std::exchange(kill_reason_, "");
  const bool was_trial = std::exchange(is_trial_, false);
  if (successor_waits_) {
    successor_waits_ = false;
    successor_deadline_ = kNever;
    is_trial_ = true;
    runs_last_good_ = false;
    last_good_.Approve();
    status_.program = request_.program;
    status_.note = "restarted on request";
    return Adopt(std::move(successor_),
                 request_.wait_for_debugger ? State::kWaitingForDebugger : State::kStarting);
  }

  const bool was_ready = status_.state == State::kRunning;
  const os::Nanos now = os::Now();
  auto delay = policy_.OnDeath(was_ready, signal, now - status_.started_at);
  // What PID 1 lacked to make a process is not back at once.
  const bool had_process = status_.pid != 0;
  if (!had_process && delay == 0) delay = RestartPolicy::kFirstDelay;
  status_.note = cause;
  // Another build that fails is given up, at first for the one before and then for the stock one.
  if (!was_trial && delay != 0) program_ = stock_.program;
  if (status_.program != program_ || was_trial) {
    status_.note = Cat(status_.program, " did not come up (it ", cause, "); back to ", program_);
    ++status_.failed_trials;
  }
  if (policy_.failures() == 0) last_good_.Approve();
  last_good_.Reject();
  if (had_process) {
    runs_last_good_ = policy_.failures() > 0 && !runs_last_good_ && last_good_.get() >= 0;
    if (runs_last_good_) status_.note += "; back to the last build that worked";
  }

  const char* name = model::DaemonName(status_.daemon);
  if (delay) {
    os::LogWarning(name, had_process ? Cat(" (pid ", status_.pid, ") ") : " ", status_.note,
                   "; restarting it");
  } else if (policy_.failed_starts() % RestartPolicy::kMaxFailures == 0) {
    owner_.OnUnstartable(Cat(name, " failed ", policy_.failed_starts(),
                             " times in a row; the last time it ", cause));
  }
  status_.state = State::kRestarting;
  status_.pid = 0;
  if (delay == 0) return Spawn();
  deadline_ = now + delay.value_or(RestartPolicy::kLongestDelay);
  owner_.OnStatusChange();
}

void SupervisedDaemon::OnReady() {
  if (status_.state == State::kRunning) return;
  if (std::exchange(is_trial_, false)) program_ = status_.program;
  last_good_.Propose(process_->OpenExecutable());
  status_.state = State::kRunning;
  deadline_ = silent_since_ = kNever;
  owner_.OnStatusChange();
}

void SupervisedDaemon::ReadLink(int max_messages) {
  for (int turn = 0; turn < max_messages; ++turn) {
    auto received = process_->Receive();
    if (!received.ok()) return Kill("sent garbage to PID 1");
    if (!*received) return;
    const auto& payload = (*received)->message.payload;
    if (std::holds_alternative<model::Ready>(payload)) {
      OnReady();
    } else if (std::holds_alternative<model::Ping>(payload)) {
      if (status_.state == State::kRunning) deadline_ = silent_since_ = kNever;
      // It is busy with a large saved state.
      if (status_.state == State::kStarting) {
        busy_until_ = os::Now() + kPingPatience;
        deadline_ = std::max(deadline_, busy_until_);
      }
    } else {
      owner_.OnMessage(*this, std::move(**received));
    }
  }
}

void SupervisedDaemon::Kill(std::string why) {
  kill_reason_ = std::move(why);
  process_->Signal(SIGKILL);
}

void SupervisedDaemon::OnDeadline() {
  deadline_ = kNever;
  if (!process_) return Spawn();
  const bool is_running = status_.state == State::kRunning;
  if (is_running ? process_->IsTraced() : process_->IsStoppedByTracer()) {
    deadline_ = os::Now() + kPingPatience;
    return;
  }
  Kill(is_running ? "hung: it left a request unanswered" : "did not become ready in time");
}

// Work that still waits a moment later is a request unanswered.
void SupervisedDaemon::WatchInbox(const std::function<bool(int fd)>& is_ready) {
  if (inbox_check_at_ == kNever) {
    if (is_ready(inbox_.get())) inbox_check_at_ = os::Now() + kInboxPatience;
  } else if (os::Now() >= inbox_check_at_) {
    inbox_check_at_ = kNever;
    if (IsReadable(inbox_.get())) Suspect();
  }
}

os::Nanos SupervisedDaemon::Prepare(std::vector<pollfd>& fds) const {
  if (process_) {
    const auto events = static_cast<short>(POLLIN | (process_->HasBacklog() ? POLLOUT : 0));
    fds.push_back({.fd = process_->link(), .events = events});
    fds.push_back({.fd = process_->followed(), .events = POLLIN});
  }
  if (successor_ && !successor_waits_) fds.push_back({.fd = successor_->link(), .events = POLLIN});
  if (status_.state == State::kRunning && deadline_ == kNever && inbox_check_at_ == kNever) {
    fds.push_back({.fd = inbox_.get(), .events = POLLIN});
  }
  return std::min({deadline_, inbox_check_at_, successor_deadline_, last_good_.approval_due()});
}

void SupervisedDaemon::Serve(const std::function<bool(int fd)>& is_ready) {
  if (process_ && is_ready(process_->link())) {
    process_->Flush();
    ReadLink(kMessagesPerTurn);
  }
  if (process_ && is_ready(process_->followed()) && IsReadable(process_->followed())) {
    OnDeath("ended under its tool", SIGKILL);
  }
  if (successor_ && !successor_waits_ && is_ready(successor_->link())) ReadSuccessor();
  WatchInbox(is_ready);

  const os::Nanos now = os::Now();
  if (now >= successor_deadline_) {
    successor_deadline_ = kNever;
    if (successor_waits_) {
      Kill("did not quit");
    } else if (successor_->IsStoppedByTracer() || !request_.wrapper.empty()) {
      // A tool such as gdbserver holds it for as long as its user likes.
      status_.note = Cat("waiting for ", request_.program, " to be run by its tool");
      ++status_.failed_trials;
      owner_.OnStatusChange();
    } else {
      DropSuccessor("does not speak the protocol");
    }
  }
  if (now >= last_good_.approval_due()) last_good_.Approve();
  if (now >= deadline_) OnDeadline();
}

}  // namespace splinit::pid1
