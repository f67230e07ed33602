#include "init-core/pid1/supervisor.h"

#include <sys/signalfd.h>
#include <sys/wait.h>

#include "absl/time/time.h"
#include "init-core/pid1/command.h"
#include "init-core/pid1/daemon_table.h"
#include "init-core/pid1/handover.h"
#include "init-core/reboot/fatal.h"
#include "lib/ipc/link.h"
#include "lib/os/log.h"
#include "lib/os/sockets.h"
#include "protocol/names.h"

namespace splinit::pid1 {
namespace {

// How long the engine may take to begin a shutdown, and at most to finish one.
constexpr os::Nanos kShutdownStartPatience = 10 * os::kSecond;
constexpr os::Nanos kLongestShutdown = 3600 * os::kSecond;
constexpr os::Nanos kEnginePatience = 2 * os::kSecond;
constexpr os::Nanos kLongestGathering = 5 * os::kMillisecond;
constexpr os::Nanos kStopPatience = 3 * os::kSecond;
// Failures in a row of one daemon, after which an upgrade is undone.
constexpr int kTrialFailures = 3;
constexpr int kOnlyForCommand[] = {SIGHUP, SIGQUIT, SIGWINCH, SIGCONT, SIGALRM};

std::optional<model::Exit> ReapChild(idtype_t type, pid_t pid) {
  siginfo_t info{};
  if (waitid(type, pid, &info, WEXITED | WNOHANG | __WALL) != 0 || info.si_pid == 0) {
    return std::nullopt;
  }
  const bool exited = info.si_code == CLD_EXITED;
  return model::Exit{info.si_pid, exited ? info.si_status : 0, exited ? 0 : info.si_status,
                     os::Now()};
}

}  // namespace

Supervisor::Supervisor(DescriptorStore store, std::vector<std::string> boot_arguments,
                       const model::Handover& state, DaemonEntry entry)
    : store_(std::move(store)),
      boot_arguments_(std::move(boot_arguments)),
      own_kernel_(state.own_kernel),
      installed_program_(state.installed_program),
      boot_done_(state.boot_done),
      command_(own_kernel_ ? std::vector<std::string>() : CommandIn(boot_arguments_)),
      command_pid_(state.command_pid),
      upgrade_(state),
      exits_({state.first_exit, state.exits}) {
  for (auto& [role, invocation] : DaemonTable(state, boot_arguments_, store_, entry)) {
    daemons_.emplace_back(static_cast<Owner&>(*this), role, std::move(invocation),
                          store_.Listeners(role));
    log_levels_[role] = state.log_level;
  }
  for (const model::HandedDaemon& handed : state.daemons) {
    SupervisedDaemon* daemon = Find(handed.status.daemon);
    if (daemon == nullptr) continue;
    // On trial, the whole set comes up or none of it: the old builds stay with `upgrade_`.
    const bool has_build = handed.last_good_build != 0 && !upgrade_.IsOnTrial();
    daemon->Inherit(handed.status, os::UniqueFd(has_build ? handed.last_good_build : -1));
    log_levels_[handed.status.daemon] = handed.log_level;
  }

  sigset_t wanted;
  sigemptyset(&wanted);
  for (const int signal : {SIGCHLD, SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGPWR}) {
    sigaddset(&wanted, signal);
  }
  for (const int signal : kOnlyForCommand) {
    if (!command_.empty()) sigaddset(&wanted, signal);
  }
  sigprocmask(SIG_BLOCK, &wanted, nullptr);
  signals_.Reset(signalfd(-1, &wanted, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!signals_.valid()) OnUnstartable(Cat(ErrnoError("cannot make a signalfd").message()));
}

model::ShutdownBegun Supervisor::Run() {
  if (upgrade_.IsOnTrial()) {
    rebooting::SetFatalSignalRescue([this] { RollBack("PID 1 crashed"); });
  }
  // There is a last good build only after an upgrade has been undone.
  StartDaemons(/*prefers_last_good=*/true);
  // Earlier stages may have left children.
  Reap();
  while (!shutdown_ || os::Now() < shutdown_->deadline) Turn();
  if (shutdown_->deadline != 0) os::LogError("the engine did not finish the shutdown in time");
  if (command_status_) shutdown_->exit_status = *command_status_;
  return *shutdown_;
}

void Supervisor::Turn() {
  std::vector<pollfd> fds = {{.fd = signals_.get(), .events = POLLIN}};
  os::Nanos wake_at = std::min(engine_due_at_, shutdown_ ? shutdown_->deadline : kNever);
  // While the engine is busy with a shutdown's exits, the next ones need not each wake PID 1.
  if (shutdown_ && exits_.HasUnsaved() && os::Now() < gathers_until_) {
    fds.clear();
    wake_at = std::min(wake_at, gathers_until_);
  }
  for (const SupervisedDaemon& daemon : daemons_) wake_at = std::min(wake_at, daemon.Prepare(fds));
  wake_at = std::min(wake_at, upgrade_.Prepare(fds));
  wake_at = std::min(wake_at, overflow_.Serve(engine().silent_since(), store_));
  const os::Nanos wait = std::max<os::Nanos>(wake_at - os::Now(), 0);
  const timespec timeout = absl::ToTimespec(absl::Nanoseconds(wait));
  ppoll(fds.data(), fds.size(), wake_at == kNever ? nullptr : &timeout, nullptr);

  const auto is_ready = [&fds](int fd) {
    return std::any_of(fds.begin(), fds.end(),
                       [fd](const pollfd& entry) { return entry.fd == fd && entry.revents != 0; });
  };
  if (is_ready(signals_.get())) ReadSignals();
  SendExits();
  for (SupervisedDaemon& daemon : daemons_) daemon.Serve(is_ready);
  ServeUpgrade();
  if (reap_request_ || (has_zombies_ && !exits_.IsFull())) Reap();
  SendExits();
  if (reap_request_ && !exits_.HasUnsent() && engine().process() != nullptr) {
    engine().process()->Post({*std::exchange(reap_request_, std::nullopt)});
  }

  if (upgrade_.TakeChange()) OnStatusChange();

  const bool engine_owes_answer = exits_.HasUnsaved() || (shutdown_ && !engine_knows_of_shutdown_);
  if (!engine_owes_answer) {
    engine_due_at_ = kNever;
  } else if (engine_due_at_ == kNever || os::Now() >= engine_due_at_) {
    if (engine_due_at_ != kNever) engine().Suspect();
    engine_due_at_ = os::Now() + kEnginePatience;
  }
}

model::Handover Supervisor::Describe() const {
  model::Exits unsaved = exits_.Unsaved();
  model::Handover state{.version = ipc::kStateVersion,
                        .own_kernel = own_kernel_,
                        .boot_done = boot_done_,
                        .log_level = static_cast<uint8_t>(os::CurrentLogLevel()),
                        .installed_program = installed_program_,
                        .init = upgrade_.status(),
                        .descriptors = store_.Describe(),
                        .first_exit = unsaved.first_sequence,
                        .exits = std::move(unsaved.exits),
                        .command_pid = command_pid_};
  for (const SupervisedDaemon& daemon : daemons_) {
    state.daemons.push_back({daemon.status(), log_levels_.at(daemon.status().daemon),
                             std::max(daemon.last_good_build(), 0)});
  }
  return state;
}

void Supervisor::StartDaemons(bool prefers_last_good) {
  for (SupervisedDaemon& daemon : daemons_) daemon.Start(prefers_last_good);
}

absl::Status Supervisor::StopDaemons() {
  absl::Status status;
  for (SupervisedDaemon& daemon : daemons_) {
    const model::Daemon role = daemon.status().daemon;
    // The request may have come over the bridge.
    if (role != model::Daemon::kBridge && !daemon.Stop(os::Now() + kStopPatience)) {
      status = Invalid("the old ", model::DaemonName(role), " does not end");
    }
  }
  return status;
}

void Supervisor::ServeUpgrade() {
  if (const os::UniqueFd build = upgrade_.Serve(); build.valid()) {
    const absl::Status stopped = shutdown_ ? Invalid("the system is shutting down") : StopDaemons();
    if (stopped.ok()) {
      upgrade_.Exec(build.get(), Describe(), boot_arguments_);
    } else {
      upgrade_.Abandon(Std(stopped.message()));
    }
    StartDaemons(/*prefers_last_good=*/true);
  }
  if (!upgrade_.IsOnTrial()) return;
  const auto lags = [](const SupervisedDaemon& daemon) {
    return daemon.status().state != model::DaemonState::kRunning;
  };
  if (shutdown_ || std::ranges::none_of(daemons_, lags)) {
    rebooting::SetFatalSignalRescue(nullptr);
    return upgrade_.Confirm();
  }
  for (const SupervisedDaemon& daemon : daemons_) upgrade_.WaitAtLeastUntil(daemon.busy_until());
  for (const SupervisedDaemon& daemon : daemons_) {
    if (!lags(daemon) || (daemon.failures() < kTrialFailures && !upgrade_.IsOverdue())) continue;
    rebooting::SetFatalSignalRescue(nullptr);
    RollBack(Cat("its ", model::DaemonName(daemon.status().daemon), " ",
                 daemon.failures() > 0 ? daemon.status().note : "was not ready in time"));
    return StartDaemons(/*prefers_last_good=*/false);
  }
}

void Supervisor::RollBack(std::string_view why) {
  // One that does not end is handed over with its pid, and is replaced once it has ended.
  StopDaemons().IgnoreError();
  upgrade_.RollBack(why, Describe(), boot_arguments_);
}

void Supervisor::ReadSignals() {
  signalfd_siginfo signals[8];
  const ssize_t size = read(signals_.get(), signals, sizeof signals);
  for (ssize_t i = 0; i < size / static_cast<ssize_t>(sizeof signals[0]); ++i) {
    const int signal = static_cast<int>(signals[i].ssi_signo);
    if (signal == SIGCHLD) {
      Reap();
      continue;
    }
    // From inside, the signals mean what BusyBox's reboot, halt and poweroff mean by them.
    const bool from_outside = signals[i].ssi_pid == 0;
    if (command_pid_ != 0 && from_outside) {
      kill(command_pid_, signal);
      continue;
    }
    if (std::ranges::count(kOnlyForCommand, signal) > 0) continue;
    if (!command_.empty() && from_outside && !shutdown_) command_status_ = 128 + signal;
    const std::string cause = Cat("SIG", sigabbrev_np(signal), " from ",
                                  from_outside ? "outside" : Cat("pid ", signals[i].ssi_pid));
    if (from_outside && !own_kernel_) {
      RequestShutdown("shutdown,container", cause);
    } else if (from_outside && signal == SIGINT) {
      RequestShutdown("reboot,ctrl-alt-del", "Ctrl-Alt-Del");
    } else {
      RequestShutdown(signal == SIGTERM || signal == SIGINT ? "reboot" : "shutdown", cause);
    }
  }
}

void Supervisor::RequestShutdown(std::string command, std::string cause) {
  if (shutdown_) return;
  shutdown_ = {std::move(command), std::move(cause), false, os::Now() + kShutdownStartPatience};
  for (SupervisedDaemon& daemon : daemons_) daemon.Release();
  if (DaemonProcess* process = engine().process()) {
    process->Post({model::ShutdownRequest{shutdown_->command, shutdown_->cause}});
  }
}

void Supervisor::RunCommand() {
  if (command_.empty() || shutdown_) return;
  command_pid_ = StartCommand(command_);
  if (command_pid_ < 0) EndWithCommand(126, Std(ErrnoError("cannot be started").message()));
}

void Supervisor::EndWithCommand(int status, std::string_view how) {
  command_pid_ = 0;
  if (shutdown_) return;
  command_status_ = status;
  RequestShutdown("shutdown,container", Cat("the command ", command_[0], " ", how));
}

void Supervisor::Reap() {
  while (!exits_.IsFull()) {
    const auto exit = ReapChild(P_ALL, 0);
    has_zombies_ = exit.has_value();
    if (!exit) return;
    if (exit->pid == command_pid_) {
      EndWithCommand(exit->signal != 0 ? 128 + exit->signal : exit->code,
                     model::DescribeExit(*exit));
    } else if (!upgrade_.OnExit(*exit) &&
               std::none_of(daemons_.begin(), daemons_.end(),
                            [&](SupervisedDaemon& daemon) { return daemon.OnExit(*exit); })) {
      exits_.Add(*exit);
    }
  }
  has_zombies_ = true;
  for (SupervisedDaemon& daemon : daemons_) {
    if (daemon.process() == nullptr) continue;
    if (const auto exit = ReapChild(P_PID, daemon.process()->pid())) daemon.OnExit(*exit);
  }
}

void Supervisor::SendExits() {
  DaemonProcess* process = engine().process();
  if (process != nullptr && exits_.MaySend()) {
    process->Post({exits_.TakeUnsent()});
    gathers_until_ = os::Now() + kLongestGathering;
  }
}

void Supervisor::Introduce(SupervisedDaemon& daemon) {
  const model::Daemon role = daemon.status().daemon;
  if (role == model::Daemon::kBridge) return;
  DaemonProcess& process = *daemon.process();
  NamedDescriptors held = store_.For(role);
  if (daemon.inbox() >= 0) {
    held.names.emplace_back(ipc::descriptor::kInbox);
    held.fds.push_back(daemon.inbox());
  }
  process.Post({model::Welcome{role, daemon.status().restarts, std::move(held.names),
                               boot_arguments_, log_levels_[role], ipc::kStateVersion}},
               std::move(held.fds));
  if (role != model::Daemon::kEngine) return Connect(daemon);

  for (NamedDescriptors& batch : store_.KeptInBatches()) {
    process.Post({model::Kept{std::move(batch.names)}}, std::move(batch.fds));
  }
  // An empty batch ends them.
  process.Post({model::Kept{}});
  exits_.Rewind();
  reap_request_.reset();
  if (shutdown_) process.Post({model::ShutdownRequest{shutdown_->command, shutdown_->cause}});
  for (SupervisedDaemon& other : daemons_) Connect(other);
}

void Supervisor::Connect(SupervisedDaemon& daemon) {
  const model::Daemon role = daemon.status().daemon;
  if (role == model::Daemon::kEngine || role == model::Daemon::kBridge ||
      daemon.process() == nullptr || engine().process() == nullptr) {
    return;
  }
  auto ends = os::MakeSocketPair(SOCK_STREAM);
  if (!ends.ok()) {
    // Its next start tries again, with back-off.
    os::LogError(ends.status().message());
    return daemon.process()->Signal(SIGKILL);
  }
  daemon.process()->Post({model::Peer{model::Daemon::kEngine}}, {}, std::move(ends->first));
  engine().process()->Post({model::Peer{role}}, {}, std::move(ends->second));
}

void Supervisor::OnMessage(SupervisedDaemon& daemon, Received received) {
  if (const auto* suspect = std::get_if<model::Suspect>(&received.message.payload)) {
    if (SupervisedDaemon* other = Find(suspect->daemon)) other->Suspect();
  } else if (&daemon == &engine()) {
    OnEngineMessage(std::move(received));
  }
}

void Supervisor::OnEngineMessage(Received received) {
  const auto& payload = received.message.payload;
  if (const auto* saved = std::get_if<model::ExitsSaved>(&payload)) {
    exits_.Acknowledge(saved->next_sequence);
    engine_due_at_ = kNever;
  } else if (const auto* reap = std::get_if<model::Reap>(&payload)) {
    reap_request_ = *reap;
  } else if (const auto* lost = std::get_if<model::Unreachable>(&payload)) {
    if (SupervisedDaemon* daemon = Find(lost->daemon))
      daemon->Replace("broke its connection to the engine");
  } else if (const auto* keep = std::get_if<model::Kept>(&payload)) {
    for (size_t i = 0; i < std::min(keep->names.size(), received.fds.size()); ++i) {
      store_.Keep(keep->names[i], std::move(received.fds[i]));
    }
  } else if (const auto* release = std::get_if<model::Release>(&payload)) {
    for (const std::string& name : release->names) store_.Release(name);
  } else if (const auto* restart = std::get_if<model::DaemonRestart>(&payload)) {
    if (SupervisedDaemon* daemon = Find(restart->daemon)) daemon->Restart(*restart);
    if (restart->daemon == model::Daemon::kInit) {
      upgrade_.Begin(restart->program.empty() ? installed_program_ : restart->program, Describe());
    }
  } else if (const auto* level = std::get_if<model::LogLevel>(&payload)) {
    SetLogLevel(*level);
  } else if (std::holds_alternative<model::EnterDefaultNamespace>(payload)) {
    store_.EnterDefaultNamespace();
  } else if (std::holds_alternative<model::Settle>(payload)) {
    if (!std::exchange(boot_done_, true)) RunCommand();
    for (SupervisedDaemon& daemon : daemons_) {
      if (daemon.process() != nullptr) daemon.process()->Post({model::Settle{}});
    }
  } else if (const auto* begun = std::get_if<model::ShutdownBegun>(&payload)) {
    if (std::exchange(engine_knows_of_shutdown_, true)) return;
    for (SupervisedDaemon& daemon : daemons_) daemon.Release();
    shutdown_ = *begun;
    shutdown_->deadline = std::clamp(begun->deadline, os::Now(), os::Now() + kLongestShutdown);
  } else if (std::holds_alternative<model::ShutdownDone>(payload) && shutdown_) {
    shutdown_->deadline = 0;
  }
}

void Supervisor::SetLogLevel(const model::LogLevel& request) {
  const auto applies_to = [&request](model::Daemon role) {
    return request.daemons.empty() || std::ranges::count(request.daemons, role) > 0;
  };
  if (applies_to(model::Daemon::kInit)) os::SetLogLevel(static_cast<os::LogLevel>(request.level));
  for (SupervisedDaemon& daemon : daemons_) {
    const model::Daemon role = daemon.status().daemon;
    if (!applies_to(role)) continue;
    log_levels_[role] = request.level;
    if (daemon.process() != nullptr) daemon.process()->Post({model::LogLevel{{}, request.level}});
  }
}

void Supervisor::OnStatusChange() {
  if (engine().process() == nullptr) return;
  model::Daemons report{.init = upgrade_.status()};
  for (const SupervisedDaemon& daemon : daemons_) report.daemons.push_back(daemon.status());
  engine().process()->Post({std::move(report)});
}

void Supervisor::OnUnstartable(const std::string& reason) {
  // The system ends by the deadline anyway, and a power-off must not turn into a reboot.
  if (shutdown_) return os::LogError(reason, "; the shutdown goes on without it");
  if (boot_done_) return os::LogError(reason, "; the services go on, and init keeps trying");
  shutdown_ = {.command = "reboot", .cause = reason, .fatal = true, .deadline = 0};
  engine_knows_of_shutdown_ = true;
}

SupervisedDaemon* Supervisor::Find(model::Daemon daemon) {
  for (SupervisedDaemon& candidate : daemons_) {
    if (candidate.status().daemon == daemon) return &candidate;
  }
  return nullptr;
}

}  // namespace splinit::pid1
