// From the order to stop, or an exit, to what follows the end of a run. service.cc has the table.
#include <csignal>

#include "absl/strings/numbers.h"
#include "init-core/engine/logic/service.h"

namespace splinit::engine {
namespace {

using model::AfterExit;
using model::Survivors;

constexpr os::Nanos kGentlePatience = 200 * os::kMillisecond;  // Android's.
constexpr os::Nanos kCrashRestartPeriod = 5 * os::kSecond;     // Android's.
// For a `stop_signal` where the system's way is to kill at once.
constexpr os::Nanos kDefaultStopTimeout = 10 * os::kSecond;
// A hung `onrestart` command must not hold up the restart.
constexpr os::Nanos kOnrestartPatience = os::kSecond;
constexpr uint32_t kToleratedCrashes = 4;
constexpr size_t kKeptExits = 8;
constexpr char kLastFatalReboot[] = "persist.init.svc.last_fatal_reboot_epoch";

// A clock that has gone back, as on a board without a battery, excuses nothing.
bool HasRebootedToday(const Context& context) {
  constexpr int64_t kDay = int64_t{24} * 60 * 60;
  int64_t last = 0;
  return absl::SimpleAtoi(context.Property(kLastFatalReboot), &last) &&
         last <= context.calendar_time && last >= context.calendar_time - kDay;
}

}  // namespace

model::StopPolicy StopPolicyOf(const model::ServiceSpec& spec, const Context& context,
                               std::optional<os::Nanos> patience) {
  const os::Conventions& system = context.conventions;
  const bool has_own = spec.stop_signal != 0 || spec.stop_timeout_seconds >= 0;
  model::StopPolicy policy{system.stop_signal, system.stop_timeout, false, Survivors::kAwaited};
  if (has_own) {
    if (system.stop_signal == SIGKILL)
      policy = {SIGTERM, kDefaultStopTimeout, false, Survivors::kAwaited};
    if (spec.stop_signal != 0) policy.signal = spec.stop_signal;
    if (spec.stop_timeout_seconds >= 0) policy.patience = os::kSecond * spec.stop_timeout_seconds;
  } else if (patience && system.stop_signal == SIGKILL) {
    // At a shutdown, its children keep their time to finish until PID 1 ends them.
    policy = {SIGTERM, *patience, false,
              context.shutdown() ? Survivors::kLeft : Survivors::kAwaited};
  } else if (spec.gentle_kill && !patience) {
    policy = {SIGTERM, kGentlePatience, false, Survivors::kSpared};
  }
  const os::Nanos budget = context.place.shutdown_budget;
  if (context.shutdown() && budget != 0 && spec.stop_timeout_seconds < 0 &&
      !context.HasProperty("ro.build.shutdown_timeout")) {
    const os::Nanos left = context.shutdown()->began_at + budget - context.now;
    policy.patience = std::min(policy.patience, std::max(left, kGentlePatience));
  }
  const bool is_shutdown = patience && context.shutdown();
  if (is_shutdown && context.shutdown()->is_thermal)
    policy.patience = std::min(policy.patience, *patience);
  if (policy.patience == 0) policy.signal = SIGKILL;
  if (policy.signal == SIGKILL || spec.kill_mode == model::KillMode::kMixed)
    policy.survivors = Survivors::kKilled;
  if (spec.kill_mode == model::KillMode::kMixed) policy.only_main = true;
  if (spec.kill_mode == model::KillMode::kProcess && !is_shutdown) {
    policy.only_main = true;
    policy.survivors = Survivors::kLeft;
  }
  return policy;
}

// The orders.

// `stop` also disables, so that `class_start` passes the service over; `reset` does not.
AfterExit Service::NoteStop() {
  overrides_.start_when_enabled = overrides_.start_with_apexes = past_.completed = false;
  past_.stopped_by = details_.cause;
  if (event_ == kReset && (!LatestSpec(service_).disabled || overrides_.enabled))
    return AfterExit::kStayDown;
  overrides_.disabled = event_ != kRestart;
  return event_ == kRestart ? AfterExit::kRestart : AfterExit::kAsConfigured;
}

model::StopPolicy Service::OrderedPolicy() const {
  return StopPolicyOf(spec_, context_,
                      event_ == kTerminate ? std::optional(details_.patience) : std::nullopt);
}

void Service::Disable() {
  overrides_.disabled = true;
  Done();
}

void Service::Cancel() {
  NoteStop();
  auto before = std::exchange(service_.payload, model::Stopped{});
  service_.due = 0;
  PublishState();
  if (auto* start = std::get_if<model::Waiting>(&before)) {
    const std::string error =
        Cat(Describe(service_), " was stopped while it waited for '", start->need, "'");
    Release(start->waiters.for_order, error);
    Release(start->waiters.for_exit, error);
  }
  Done();
}

void Service::Stop() {
  Await(run().waiters);
  BeginStop({OrderedPolicy(), NoteStop()});
}

void Service::Abort() {
  Stop();
  Drain();
}

// A second stop cuts no time short.
void Service::Again() {
  Await(run().waiters);
  run().stop->after_exit = NoteStop();
  if (IsStopUnderWay(service_)) return;
  if (!run().process) run().stop->policy = OrderedPolicy();
  SendStopSignal();
}

void Service::BeginStop(model::StopOrder stop) {
  run().stop = std::move(stop);
  SendStopSignal();
  if (run().process) PublishState();
}

// The signals.

model::Signal Service::SignalFor(int signal, bool only_main) const {
  const model::MainProcess& main = *MainProcessOf(service_);
  return {.name = service_.name,
          .pid = main.pid,
          .launched_at = main.found_at,
          .signal = signal,
          .group = main.group == main.pid ? 0 : main.group,
          .only_main = only_main,
          .origin = main.origin};
}

void Service::SendStopSignal() {
  service_.due = run().process ? 0 : context_.now + kKillPatience;
  if (!run().process) return;
  const model::StopPolicy& policy = run().stop->policy;
  run().stop->request = Issue(SignalFor(policy.signal, policy.only_main));
  // The run ends with the exit of the launched process, which MAINPID= may have left behind.
  if (const model::MainProcess& first = *run().process;
      policy.signal == SIGKILL && first.pid != PidOf(service_)) {
    Issue(model::Signal{service_.name,
                        first.pid,
                        first.found_at,
                        SIGKILL,
                        false,
                        {},
                        first.group,
                        policy.only_main,
                        first.origin});
  }
  // A shell on a terminal ignores SIGTERM.
  if (spec_.process.console && policy.signal == SIGTERM && spec_.stop_signal == 0 &&
      policy.survivors != Survivors::kSpared) {
    Issue(SignalFor(SIGHUP, policy.only_main));
  }
}

void Service::Time() {
  model::StopOrder& stop = *run().stop;
  if (details_.outcome->id == stop.probe && details_.outcome->result == model::Result::kSkipped)
    return Reap();
  if (details_.outcome->id != stop.request) return;
  stop.request = 0;
  service_.due =
      context_.now + (stop.policy.signal == SIGKILL ? kKillPatience : stop.policy.patience);
}

void Service::GiveUp() {
  Release(run().waiters.for_order,
          Cat(Describe(service_), " hangs before its program runs, and will be stopped then"));
}

void Service::Kill() {
  model::StopPolicy& policy = run().stop->policy;
  const std::string who = Cat(Describe(service_), " (pid ", PidOf(service_), ")");
  if (policy.signal == SIGKILL) {
    context_.LogAt(kError, spec_.where, who, " outlives SIGKILL");
    return Release(run().waiters.for_order, who + " outlives SIGKILL");
  }
  if (policy.survivors != Survivors::kSpared) {
    context_.LogAt(kWarning, spec_.where, who, " ignores ", model::SignalName(policy.signal),
                   "; killing it");
  }
  policy.signal = SIGKILL;
  if (policy.survivors != Survivors::kLeft) policy = {SIGKILL};
  SendStopSignal();
}

// The end of the run.

void Service::Drain() {
  if (event_ == kExited) run().process->exit = *details_.exit;
  const Survivors survivors = run().stop->policy.survivors;
  survivors == Survivors::kSpared || survivors == Survivors::kAwaited ? Probe() : Reap();
}

// The last of its processes is an orphan when it exits, so nothing has to poll.
void Service::Probe() {
  if (run().stop->policy.survivors == Survivors::kAwaited)
    run().stop->probe = Issue(SignalFor(0, false));
}

void Service::Reap() {
  const model::Exit exit = *run().process->exit;
  const std::optional<model::StopOrder>& stop = run().stop;
  if (past_.exits.size() == kKeptExits) past_.exits.erase(past_.exits.begin());
  past_.exits.push_back(exit);
  const bool clean = exit.signal == 0 && exit.code == 0;
  context_.LogAt(stop || (clean && IsOneshot(service_)) ? kDebug : kWarning, spec_.where,
                 Describe(service_), " (pid ", exit.pid, ") ", model::DescribeExit(exit));
  if (event_ == kDue && stop && stop->policy.survivors == Survivors::kAwaited) {
    context_.LogAt(kWarning, spec_.where, "a child of ", Describe(service_), " ignores ",
                   model::SignalName(stop->policy.signal), "; killing it");
  }
  // Before Android 11, level 30, a oneshot could start a daemon and exit.
  int level = 0;
  const bool is_old_oneshot = IsOneshot(service_) &&
                              absl::SimpleAtoi(context_.Property("ro.vendor.api_level"), &level) &&
                              level < 30;
  const bool leaves_children = stop
                                   ? stop->policy.survivors == Survivors::kLeft
                                   : is_old_oneshot || spec_.kill_mode == model::KillMode::kProcess;
  model::Signal sweep = SignalFor(leaves_children ? 0 : SIGKILL, false);
  sweep.pid = exit.pid;
  sweep.group = MainProcessOf(service_)->group;
  sweep.exited = true;
  for (const auto& socket : spec_.process.sockets) sweep.sockets.push_back(socket.name);
  if (!leaves_children || !context_.shutdown()) Issue(std::move(sweep));

  Ending ending{clean ? "" : model::DescribeExit(exit)};
  ending.exit_status = exit.signal != 0 ? 128 + exit.signal : exit.code;
  if (stop && !stop->failure.empty()) {
    ending.failure = stop->failure;
    past_.failure = "it " + stop->failure;
    if (clean) ending.exit_status = 1;
  }
  EndRun(ending);
}

// The process is gone or never came.
void Service::EndRun(const Ending& ending) {
  const std::string& failure = ending.failure;
  model::Span span = SpanOf(service_);
  span.note = failure;
  // A stop by init itself is for a time limit.
  const bool was_asked = run().stop && run().stop->failure.empty() &&
                         past_.stopped_by.kind != model::CauseKind::kBuiltin;
  if (!failure.empty()) span.result = model::SpanResult::kFailed;
  if (was_asked && ending.start_error.empty()) span.result = model::SpanResult::kStopped;
  history_.Record(std::move(span));
  auto ended = std::get<model::ServiceRun>(std::exchange(service_.payload, model::Stopped{}));
  const bool was_ordered = ended.stop && ended.stop->failure.empty();
  model::StopOrder stop = std::move(ended.stop).value_or(model::StopOrder());
  service_.due = 0;
  past_.completed = IsOneshot(service_) && failure.empty() && !was_ordered;

  EndSystemIfDue(ending, was_ordered);
  if (IsOneshot(service_) && stop.after_exit == AfterExit::kAsConfigured)
    overrides_.disabled = true;
  const bool may_run =
      ending.may_retry && IsDefined(service_) && !context_.shutdown() && !follow_up_.shutdown;
  const bool starts_now = may_run && stop.after_exit == AfterExit::kStart;
  const bool restarts =
      may_run && !starts_now && !overrides_.disabled && stop.after_exit != AfterExit::kStayDown;
  if (restarts && ended.process && !failure.empty() && stop.after_exit != AfterExit::kRestart)
    CountCrash(failure);
  if (restarts && !follow_up_.shutdown) {
    const os::Nanos period = std::max(os::kSecond * spec_.restart_period_seconds,
                                      failure.empty() ? 0 : kCrashRestartPeriod);
    const os::Nanos at = std::max(past_.started_at + period, context_.now);
    service_.payload = model::Restarting{at};
    follow_up_.onrestart = !spec_.onrestart.empty();
    service_.due = follow_up_.onrestart ? std::max(at, context_.now + kOnrestartPatience) : at;
  }

  // A service that could never start has no state to show.
  if (past_.launches > 0 || service_.due != 0 ||
      context_.HasProperty(Cat("init.svc.", service_.name)))
    PublishState();
  if (ended.health.ready) requests_.Publish(Cat("init.svc_ready.", service_.name), "0");
  Release(ended.waiters.for_exit, ending.start_error);
  if (starts_now)
    return Begin({std::move(ended.waiters.for_order), std::move(stop.next_exit_waiters)});
  Release(stop.next_exit_waiters, ending.start_error);
  Release(ended.waiters.for_order, ending.start_error);
}

void Service::EndSystemIfDue(const Ending& ending, bool was_ordered) {
  const bool fails = !ending.failure.empty() && !spec_.reboot_on_failure.empty();
  if (!fails && (!spec_.essential || was_ordered)) return;
  const auto order =
      ParsePowerCommand(fails ? spec_.reboot_on_failure : "shutdown",
                        Cat(model::DescribeLocation(spec_.where), ": ", Describe(service_),
                            fails ? " has reboot_on_failure and " : " is essential and ",
                            ending.failure.empty() ? "exited with status 0" : ending.failure));
  if (!order.ok()) return context_.Log(kError, service_.name, ": ", order.status().message());
  follow_up_.shutdown = *order;
  follow_up_.shutdown->exit_status = ending.exit_status;
  follow_up_.shutdown->service = service_.name;
}

void Service::CountCrash(const std::string& how) {
  const bool uses_apexes =
      context_.settings().apexes_ready && past_.mount_namespace == model::MountNamespace::kDefault;
  if (!spec_.critical && !uses_apexes) return;
  const auto [minutes, target] = spec_.critical.value_or(model::Critical{});
  const bool booted = context_.IsTrue("sys.boot_completed");
  const os::Nanos window = os::kSecond * 60 * std::min<uint32_t>(minutes, 1 << 24);
  if (past_.crashes == 0 || (booted && context_.now >= past_.first_crash_at + window)) {
    past_.crashes = 0;
    past_.first_crash_at = context_.now;
  }
  if (++past_.crashes <= kToleratedCrashes) return;
  if (!spec_.critical) {
    // apexd watches these, and rolls an update back.
    requests_.Publish("sys.init.updatable_crashing_process_name", service_.name);
    return requests_.Publish("sys.init.updatable_crashing", "1");
  }
  if (context_.IsTrue(Cat("init.svc_debug.no_fatal.", service_.name))) return;
  const std::string cause =
      Cat(model::DescribeLocation(spec_.where), ": critical ", Describe(service_), " failed ",
          past_.crashes, " times ",
          booted ? Cat("in ", minutes, " minutes") : "before the boot completed",
          "; the last time it ", how);
  if (context_.conventions.limits_fatal_reboots) {
    if (HasRebootedToday(context_))
      return context_.Log(kError, cause,
                          "; no reboot, since a crash has caused one in the last 24 hours");
    requests_.Publish(kLastFatalReboot, Cat(context_.calendar_time));
  }
  // An empty target leaves the choice to PID 1.
  follow_up_.shutdown =
      model::ShutdownBegun{target.empty() ? "reboot" : "reboot," + target, cause, true};
  follow_up_.shutdown->service = service_.name;
}

}  // namespace splinit::engine
