#include "init-core/engine/engine.h"

#include "init-core/engine/heartbeat.h"
#include "init-core/engine/logic/configuration.h"
#include "init-core/engine/logic/reports.h"
#include "protocol/link.convert.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

// A service that floods its output is read at this pace, and otherwise blocks.
constexpr auto kOutputPause = 2 * kj::MILLISECONDS;
// Clients of propertyd wait while this many of their triggers are queued, if the queue moves.
constexpr size_t kPauseAbove = 256;
constexpr size_t kResumeBelow = 64;
constexpr os::Nanos kLongestStall = 200 * os::kMillisecond;
// While a shutdown ends this many services, they need the processors more than their reports do.
constexpr size_t kStormSize = 32;
constexpr auto kStormPause = 2 * kj::MILLISECONDS;
constexpr size_t kMaxFollowerBacklog = 256;
// A request to restart a daemon goes to PID 1 in one packet.
constexpr size_t kMaxRestartBytes = 16 << 10;

template <typename Wire, typename Plain>
void ShowLinkMessage(Subscribers<model::Message>& monitors, const char* from, const char* to,
                     const Plain& message) {
  if (monitors.empty()) return;
  capnp::MallocMessageBuilder builder;
  wire::ToWire(message, builder.initRoot<Wire>());
  monitors.Tell({os::Now(), from, to, kj::str(builder.getRoot<Wire>()).cStr()});
}

// One chunk for each service tells of its gap, and ends the line that the follower is in.
void NoteLostOutput(model::LogChunk lost, std::deque<model::LogChunk>& gaps) {
  const auto gap = std::ranges::find(gaps, lost.service, &model::LogChunk::service);
  if (gap != gaps.end()) {
    gap->lost_bytes += lost.bytes.size();
    return;
  }
  const size_t kept = lost.bytes.rfind('\n') + 1;
  lost.lost_bytes = lost.bytes.size() - kept;
  lost.bytes.resize(kept);
  gaps.push_back(std::move(lost));
}

template <typename Container>
kj::Promise<void> AddWaiter(Container& waiters) {
  auto pair = kj::newPromiseAndFulfiller<void>();
  waiters.push_back(kj::mv(pair.fulfiller));
  return kj::mv(pair.promise);
}

}  // namespace

Engine::Engine(ipc::Daemon& daemon, StateStore store, std::unique_ptr<System> system)
    : daemon_(daemon),
      store_(std::move(store)),
      system_(std::move(system)),
      followers_(kMaxFollowerBacklog, NoteLostOutput),
      channels_(
          daemon.Descriptor(ipc::descriptor::kOutputDirectory),
          [this](const model::ToInit& message, std::span<const int> fds) { Tell(message, fds); },
          [this](const model::Notification& notice) { Feed(notice); }),
      routes_(daemon.Descriptor(ipc::descriptor::kOutputDirectory), *system_, channels_.log()),
      peers_(daemon, *this, monitors_),
      // Apart from the tokens of earlier engines, which may still be in the state.
      next_token_(os::Now()) {
  daemon.OnMessage([this](model::FromInit message, std::vector<os::UniqueFd> fds) {
    OnInitMessage(std::move(message), std::move(fds));
  });
}

Engine::~Engine() noexcept = default;  // NOLINT(bugprone-exception-escape)

void Engine::Feed(Occurrence occurrence) {
  absl::StatusOr<Effects> effects;
  system_->SetLogLevel(os::CurrentLogLevel());
  const auto thrown = kj::runCatchingExceptions([&] {
    effects = store_.Apply(
        *system_,
        {.time = os::Now(), .calendar_time = time(nullptr), .payload = std::move(occurrence)});
  });
  // The RPC system would swallow it, and the state would go on half changed and unsaved.
  KJ_IF_MAYBE (exception, thrown) ipc::Daemon::Fail(kj::str(*exception).cStr());
  if (!effects.ok()) ipc::Daemon::Fail(Std(effects.status().message()));
  RenewHeartbeats();
  CarryOut(*effects);
}

// For what comes next, which takes time in proportion to the state.
void Engine::RenewHeartbeats() const {
  constexpr os::Nanos kPerSection = 2 * os::kMillisecond;
  AllowHeartbeats(kPerSection * std::ssize(state().services.by_name) +
                  kPerSection * std::ssize(state().queue.actions));
}

void Engine::CarryOut(const Effects& effects) {
  for (const auto& line : effects.log) os::Log(line.level, line.text);
  if (effects.log_level) {
    Tell({model::LogLevel{{}, static_cast<uint8_t>(std::max(*effects.log_level, 2))}});
    os::SetLogLevel(static_cast<os::LogLevel>(std::max(*effects.log_level, 2)));
  }
  peers_.Send(effects.requests);
  peers_.Abandon(effects.abandoned);
  peers_.StartColdboot();
  ReadScriptsLater(effects.requests);
  if (effects.restart_ueventd) Tell({model::DaemonRestart{model::Daemon::kUeventd}});
  for (const std::string& service : effects.forgotten_services) channels_.Remove(service);
  for (const auto& answer : effects.answers) {
    if (auto caller = callers_.extract(answer.token))
      caller.mapped()->fulfill(kj::cp(answer.error));
  }
  if (effects.configuration_changed) WatchKeychords(/*takes_over=*/!chords_.empty());
  if (IsConfigured()) {
    for (auto& caller : std::exchange(early_callers_, {})) caller->fulfill();
  }
  Announce(effects);
  KeepInitInformed();
  ThrottleClients();
  SetTimer();
}

ScriptSource Engine::Source() const {
  return {daemon_.Descriptor(ipc::descriptor::kDefaultRoot), conventions()};
}

void Engine::ReadScriptsLater(const std::vector<uint64_t>& requests) {
  for (const uint64_t id : requests) {
    const auto* load = std::get_if<model::Load>(&state().requests.pending.at(id).payload);
    if (load == nullptr) continue;
    daemon_.Spawn(kj::evalLater([this, id, load = *load] {
      AllowHeartbeats(kLongestLoad);
      Feed(
          model::Loaded{id, ReadScripts(state(), load, Source()), ApexHasPrograms(load, Source())});
    }));
  }
}

void Engine::Announce(const Effects& effects) {
  if (!effects.changed_services.empty() && watchers_.Want({model::ServiceStatus{}})) {
    for (const std::string& name : effects.changed_services) {
      const auto found = state().services.by_name.find(name);
      if (found != state().services.by_name.end()) watchers_.Tell({ReportService(found->second)});
    }
  }
  if (!watchers_.empty()) {
    for (const model::Variable& property : effects.changed_properties) watchers_.Tell({property});
    if (effects.queue_began_waiting) watchers_.Tell({ReportQueue(state())});
  }
  if (state().history.boot_done_at != 0 && !std::exchange(told_boot_done_, true)) {
    Tell({model::Settle{}});
    watchers_.Tell({model::BootDone{state().history.boot_done_at}});
  }
}

void Engine::KeepInitInformed() {
  if (state().settings.mount_namespace == model::MountNamespace::kDefault &&
      !std::exchange(told_namespace_, true)) {
    Tell({model::EnterDefaultNamespace{}});
  }
  const auto& shutdown = state().shutdown;
  if (!shutdown) return;
  if (!std::exchange(told_shutdown_, true)) {
    Tell({shutdown->begun});
    if (!shutdown->begun.service.empty()) {
      CatchUpOnOutput();
      routes_.LogLastOutput(shutdown->begun.service);
    }
    watchers_.Tell({model::ShuttingDown{shutdown->begun.command, shutdown->begun.cause,
                                        shutdown->begun.fatal, shutdown->begun.exit_status}});
  }
  if (shutdown->step == model::ShutdownStep::kDone && !std::exchange(told_shutdown_done_, true)) {
    // After the last answers and notices have been written.
    daemon_.Spawn(daemon_.timer().afterDelay(0 * kj::SECONDS).then([this] {
      CatchUpOnOutput();
      routes_.Flush();
      Tell({model::ShutdownDone{}});
    }));
  }
}

void Engine::ThrottleClients() {
  const size_t backlog = system_->queue().ClientBacklog();
  const bool has_moved = backlog < std::exchange(client_backlog_, backlog) || backlog == 0;
  // A command hangs. Control requests and the shutdown come from clients too.
  const bool is_stalled = !has_moved && pause_until_ != 0 && os::Now() >= pause_until_;
  if (backlog < kResumeBelow || is_stalled) {
    pause_until_ = 0;
  } else if (has_moved && (pause_until_ != 0 || backlog > kPauseAbove)) {
    pause_until_ = os::Now() + kLongestStall;
  }
  peers_.PauseClients(pause_until_ != 0);
}

void Engine::SetTimer() {
  os::Nanos due = system_->NextTick();
  if (pause_until_ != 0 && (due == 0 || pause_until_ < due)) due = pause_until_;
  if (std::exchange(timer_due_, due) == due) return;
  daemon_.SetInboxTimer(due == 0 ? -1 : std::max<os::Nanos>(due - os::Now(), 0));
  if (due == 0) {
    timer_ = nullptr;
    return;
  }
  const auto delay = std::max<os::Nanos>(due - os::Now(), 0) * kj::NANOSECONDS;
  timer_ = daemon_.timer()
               .afterDelay(delay)
               .then([this] {
                 timer_due_ = 0;
                 // Feeding replaces `timer_`, which cannot be done from within it.
                 daemon_.Spawn(kj::evalLater([this] { Feed(model::Tick{}); }));
               })
               .eagerlyEvaluate(nullptr);
}

void Engine::WatchKeychords(bool takes_over) {
  std::vector<Keychords::Chord> chords;
  for (const auto& [name, service] : state().services.by_name) {
    const auto& keys = LatestSpec(service).keycodes;
    if (!keys.empty()) chords.emplace_back(keys.begin(), keys.end());
  }
  if (std::exchange(chords_, chords) == chords) return;
  chord_watch_ = nullptr;
  auto keychords = kj::heap<Keychords>(std::move(chords), [this](const Keychords::Chord& chord) {
    daemon_.Spawn(kj::evalLater([this, chord] {
      Feed(model::Keychord{{chord.begin(), chord.end()}});
    }));
  });
  if (keychords->fd() < 0) return;
  if (takes_over) keychords->PassOverHeldChords();
  auto reading =
      daemon_.WhileReadable(keychords->fd(), [&watch = *keychords] { return watch.Read(); });
  chord_watch_ = reading.attach(kj::mv(keychords));
}

void Engine::Tell(const model::ToInit& message, std::span<const int> fds) {
  ShowLinkMessage<wire::ToInit>(monitors_, "init-engine", "init", message);
  daemon_.Send(message, fds);
}

void Engine::OnInitMessage(model::FromInit message, std::vector<os::UniqueFd> fds) {
  ShowLinkMessage<wire::FromInit>(monitors_, "init", "init-engine", message);
  auto& payload = message.payload;
  if (auto* exits = std::get_if<model::Exits>(&payload)) {
    OnExits(std::move(*exits));
  } else if (const auto* kept = std::get_if<model::Kept>(&payload)) {
    channels_.Recover(*kept, fds);
    if (kept->names.empty()) Resume();
  } else if (const auto* peer = std::get_if<model::Peer>(&payload)) {
    peers_.Connect(peer->daemon, std::move(fds.at(0)));
  } else if (auto* report = std::get_if<model::Daemons>(&payload)) {
    daemons_ = std::move(report->daemons);
    daemons_.push_back(report->init);
    for (auto& waiter : std::exchange(daemon_waiters_, {})) waiter->fulfill();
  } else if (auto* request = std::get_if<model::ShutdownRequest>(&payload)) {
    Feed(std::move(*request));
  } else if (const auto* reaped = std::get_if<model::Reap>(&payload)) {
    for (; turns_given_ < reaped->token && !turns_.empty(); ++turns_given_, turns_.pop_front()) {
      turns_.front()->fulfill();
    }
  }
}

void Engine::OnExits(model::Exits exits) {
  // What a service said before it exited comes first, and must not count for its next run.
  for (const model::Exit& exit : exits.exits) {
    const model::Service* service = system_->services().FindByPid(exit.pid);
    if (service != nullptr && HasNotifySocket(service->definition.spec))
      channels_.ReadNotificationsOf(kj::cp(service->name));
  }
  Feed(std::move(exits));
  // After the requests that the exits caused are on their way. PID 1 gathers exits until then.
  const auto acknowledge = [this] { Tell({model::ExitsSaved{state().next_exit}}); };
  daemon_.Spawn(IsInStorm() ? daemon_.timer().afterDelay(kStormPause).then(kj::cp(acknowledge))
                            : kj::evalLast(kj::cp(acknowledge)));
}

bool Engine::IsInStorm() const {
  return state().shutdown && system_->services().ProcessCount() > kStormSize;
}

void Engine::Resume() {
  routes_.Resume();
  daemon_.Spawn(daemon_.WhileReadable(
      channels_.output_poll_fd(), [this] { return TakeOutput(); }, kOutputPause));
  daemon_.Spawn(daemon_.WhileReadable(
      channels_.notify_poll_fd(), [this] { return channels_.ReadNotifications(); }, kOutputPause));
  daemon_.AddToInbox(channels_.output_poll_fd());
  daemon_.AddToInbox(channels_.notify_poll_fd());
  Effects unanswered;
  for (const auto& [id, request] : state().requests.pending) unanswered.requests.push_back(id);
  CarryOut(unanswered);
  WatchKeychords(/*takes_over=*/true);
  on_resumed_();
  daemon_.ReportReady();
}

kj::Promise<void> Engine::InTurn(bool fresh) {
  if (!fresh && turns_.empty()) return kj::READY_NOW;
  auto turn = AddWaiter(turns_);
  Tell({model::Reap{turns_given_ + turns_.size()}});
  return turn;
}

void Engine::PrepareLaunches(std::span<const model::Launch* const> launches) {
  for (const model::Launch* launch : launches) {
    channels_.Prepare(launch->name, launch->output,
                      HasNotifySocket(system_->services().Find(launch->name)->definition.spec));
  }
  channels_.Deposit();
}

bool Engine::TakeOutput() {
  const std::vector<model::LogChunk> chunks = channels_.TakeOutput();
  for (const model::LogChunk& chunk : chunks) {
    followers_.Tell(chunk);
    routes_.Forward(chunk);
  }
  return !chunks.empty();
}

void Engine::CatchUpOnOutput() {
  // Bounded, since a service may write for ever.
  for (int round = 0; round < 4 && TakeOutput(); ++round) {
  }
}

std::vector<model::LogChunk> Engine::ReadOutput(const std::string& service) {
  CatchUpOnOutput();
  return channels_.log().Read(service);
}

kj::Promise<void> Engine::WhenConfigured() { return AddWaiter(early_callers_); }

kj::Promise<void> Engine::OnceDaemonsAreKnown() {
  if (daemons_.empty()) return AddWaiter(daemon_waiters_);
  return kj::READY_NOW;
}

model::Status Engine::Status() const {
  model::Status status = ReportStatus(state(), os::Now());
  for (const model::DaemonStatus& one : daemons_) {
    (one.daemon == model::Daemon::kInit ? status.init : status.daemons.emplace_back()) = one;
  }
  return status;
}

kj::Promise<std::string> Engine::Set(std::string name, std::string value, pid_t caller,
                                     uint64_t token) {
  if (token == 0) token = next_token_++;
  const bool is_control = name.starts_with("ctl.");
  return InTurn(is_control)
      .then([this, set = model::SocketSet{token, std::move(name), std::move(value), caller}] {
        auto answer = kj::newPromiseAndFulfiller<std::string>();
        callers_.insert_or_assign(set.token, kj::mv(answer.fulfiller));
        Feed(set);
        return kj::mv(answer.promise);
      });
}

std::pair<bool, std::vector<model::Finding>> Engine::Reload() {
  if (state().shutdown) return {false, {{.message = "the system is shutting down"}}};
  AllowHeartbeats(kLongestLoad);
  model::Scripts scripts = RereadScripts(state(), Source());
  std::vector<model::Finding> obstacles = ReloadObstacles(state(), scripts);
  if (!obstacles.empty()) return {false, std::move(obstacles)};
  Feed(model::Reload{std::move(scripts)});
  return {true, state().configuration.findings};
}

kj::Promise<model::DaemonStatus> Engine::RestartDaemon(const model::DaemonRestart& request) {
  const auto before = std::find_if(daemons_.begin(), daemons_.end(), [&](const auto& status) {
    return status.daemon == request.daemon;
  });
  KJ_REQUIRE(before != daemons_.end() && request.daemon != model::Daemon::kBridge,
             "no such daemon");
  if (wire::Encode<wire::ToInit>(model::ToInit{request}).size() > kMaxRestartBytes) {
    return ipc::Refusal("the command line is too long; put it in a script, and name that");
  }
  if (request.daemon == model::Daemon::kEngine || request.daemon == model::Daemon::kInit)
    store_.Snapshot(*system_).IgnoreError();
  Tell({request});
  return AwaitRestart(*before);
}

kj::Promise<model::DaemonStatus> Engine::AwaitRestart(model::DaemonStatus before) {
  return AddWaiter(daemon_waiters_)
      .then([this, before = std::move(before)]() -> kj::Promise<model::DaemonStatus> {
        for (const model::DaemonStatus& now : daemons_) {
          if (now.daemon != before.daemon) continue;
          const bool is_running = now.state == model::DaemonState::kRunning;
          if (now.failed_trials != before.failed_trials && is_running)
            return ipc::Refusal(now.note);
          if (now.pid != before.pid &&
              (is_running || now.state == model::DaemonState::kWaitingForDebugger)) {
            return now;
          }
        }
        return AwaitRestart(before);
      });
}

}  // namespace splinit::engine
