// A service while it runs: what it reports, its deadlines, and the hand-over from one process to
// another. service.cc has the table.
#include <csignal>

#include "init-core/engine/logic/service.h"

namespace splinit::engine {
namespace {

constexpr size_t kMaxEarlyNotifications = 16;
// A daemon may write its pidfile after its parent has exited.
constexpr os::Nanos kPidfilePatience = 5 * os::kSecond;
constexpr os::Nanos kShortestPidfilePause = 2 * os::kMillisecond;

struct Deadline {
  os::Nanos at = 0;  // 0 for never.
  enum { kTimeoutPeriod, kStartTimeout, kWatchdog } kind = kTimeoutPeriod;
};

Deadline NextDeadline(const model::Service& service) {
  const model::ServiceSpec& spec = service.definition.spec;
  const model::Health& health = RunOf(service)->health;
  Deadline next;
  const auto consider = [&next](uint32_t seconds, os::Nanos from, decltype(next.kind) kind) {
    const os::Nanos at = from + os::kSecond * seconds;
    if (seconds != 0 && (next.at == 0 || at < next.at)) next = {at, kind};
  };
  consider(spec.timeout_seconds, service.past.started_at, Deadline::kTimeoutPeriod);
  if (!IsReady(service))
    consider(spec.start_timeout_seconds, service.past.started_at, Deadline::kStartTimeout);
  if (health.ready || !ReportsReadiness(spec))
    consider(spec.watchdog_seconds, health.alive_at, Deadline::kWatchdog);
  return next;
}

}  // namespace

// Deadlines.

void Service::SetTimer() {
  if (PhaseOf(service_) == Phase::kRunning) service_.due = NextDeadline(service_).at;
}

void Service::TimeOut() {
  if (context_.shutdown()) return;
  model::StopOrder stop{StopPolicyOf(spec_, context_)};
  std::string option = Cat("timeout_period ", spec_.timeout_seconds);
  const auto [at, kind] = NextDeadline(service_);
  // `ctl.oneshot_off` may have made it ready.
  if (at == 0 || at > context_.now) return SetTimer();
  if (kind == Deadline::kStartTimeout) {
    option = Cat("start_timeout ", spec_.start_timeout_seconds);
    stop.failure = "was not ready within its " + option;
  } else if (kind == Deadline::kWatchdog) {
    option = Cat("watchdog ", spec_.watchdog_seconds);
    stop.failure = "sent no WATCHDOG=1 within its " + option;
    // For a core dump, which shows where it hung.
    stop.policy = {SIGABRT, std::max(stop.policy.patience, os::kSecond), true,
                   spec_.kill_mode == model::KillMode::kProcess ? model::Survivors::kLeft
                                                                : model::Survivors::kKilled};
  }
  past_.stopped_by = context_.CauseOf(model::CauseKind::kBuiltin, option);
  context_.LogAt(kWarning, spec_.where, Describe(service_), " ",
                 stop.failure.empty() ? "has outlived its " + option : stop.failure,
                 "; killing it");
  BeginStop(std::move(stop));
}

// NOTIFY_SOCKET.

void Service::Defer() {
  auto& early = run().early_notifications;
  const bool matters = details_.notice->ready || details_.notice->main_pid != 0;
  if (early.size() < kMaxEarlyNotifications * (matters ? 2 : 1)) early.push_back(*details_.notice);
}

void Service::Believe(const model::Notification& notice) {
  // A short-lived child is known only by its user; a daemon that drops root, only by its process.
  const auto is_from = [&notice](const model::MainProcess& process) {
    return notice.uid == process.uid || notice.pid == process.pid ||
           notice.process_group == process.group;
  };
  if (notice.uid != 0 && !is_from(*run().process) && !is_from(*MainProcessOf(service_))) return;
  model::Health& health = run().health;
  if (notice.main_pid > 0 && notice.main_pid != PidOf(service_)) {
    run().succession =
        model::Succession{{service_.name, past_.started_at, "", notice.main_pid, notice.uid}};
    Search();
  }
  if (notice.status_text &&
      std::exchange(health.status_text, *notice.status_text) != *notice.status_text) {
    context_.effects.changed_services.push_back(service_.name);
  }
  if (notice.watchdog) health.alive_at = context_.now;
  if (notice.ready) BecomeReady();
  SetTimer();
}

void Service::BecomeReady() {
  if (std::exchange(run().health.ready, true)) return;
  run().health.alive_at = context_.now;
  requests_.Publish(Cat("init.svc_ready.", service_.name), "1");
  context_.effects.changed_services.push_back(service_.name);
}

void Service::Forward() {
  const model::MainProcess& main = *MainProcessOf(service_);
  Issue(model::Signal{.name = service_.name,
                      .pid = main.pid,
                      .launched_at = main.found_at,
                      .signal = details_.signal,
                      .only_main = true,
                      .origin = main.origin},
        details_.waiter);
}

// Succession. Only the exits of PID 1's children are heard of, so the process that MAINPID= names
// takes over when the one before it has exited, if it is still there then.

void Service::Exit() {
  const model::Exit& exit = run().process->exit.emplace(*details_.exit);
  service_.due = 0;
  const auto& next = run().succession;
  const bool hands_over = next && next->search.pid != exit.pid &&
                          (next->search.pidfile.empty() || (exit.signal == 0 && exit.code == 0));
  hands_over ? Search() : Reap();
}

void Service::Search() {
  model::Succession& next = *run().succession;
  next.search.takes_over = PhaseOf(service_) == Phase::kForking;
  next.search.origin = run().process->origin;
  next.request = Issue(next.search);
}

void Service::Note() {
  const model::Outcome& outcome = *details_.outcome;
  if (!run().succession || run().succession->request != outcome.id) return;
  if (outcome.result != model::Result::kDone) {
    context_.LogAt(kWarning, spec_.where, Describe(service_),
                   ": MAINPID= is ignored: ", outcome.message);
    return run().succession.reset();
  }
  run().succession->found = model::MainProcess{
      outcome.pid, outcome.group, outcome.uid, outcome.ended_at, {}, run().process->origin};
  requests_.Publish(Cat("init.svc_debug_pid.", service_.name), Cat(outcome.pid));
  context_.effects.changed_services.push_back(service_.name);
}

void Service::Succeed() {
  const model::Outcome& outcome = *details_.outcome;
  if (run().succession->request != outcome.id) return;
  if (outcome.result == model::Result::kDone) {
    Note();
    run().process = std::exchange(run().succession, std::nullopt)->found;
    if (!spec_.notify) BecomeReady();
    return SetTimer();
  }
  if (run().succession->search.pidfile.empty()) return Reap();
  const os::Nanos left_at = run().process->exit->time;
  const os::Nanos limit = spec_.start_timeout_seconds == 0
                              ? left_at + kPidfilePatience
                              : past_.started_at + os::kSecond * spec_.start_timeout_seconds;
  if (context_.now < limit) {
    const os::Nanos pause =
        std::clamp((context_.now - left_at) / 2, kShortestPidfilePause, os::kSecond);
    service_.due = std::min(limit, context_.now + pause);
    return;
  }
  run().stop =
      model::StopOrder{.failure = Cat("exited, and left no daemon to follow: ", outcome.message)};
  context_.LogAt(kError, spec_.where, Describe(service_), " ", run().stop->failure);
  Reap();
}

}  // namespace splinit::engine
