#include "init-core/engine/heart/service_runs.h"

#include <algorithm>
#include <csignal>

#include "absl/strings/numbers.h"
#include "init-core/engine/heart/crashes.h"
#include "init-core/engine/heart/history.h"
#include "init-core/engine/heart/launch_request.h"
#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/runners.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

using model::AfterExit;
using model::Phase;
using model::Service;

// Android's times.
constexpr os::Nanos kCrashRestartPeriod = 5 * os::kSecond;
constexpr os::Nanos kGentlePatience = 200 * os::kMillisecond;
// A hung `onrestart` command must not hold up the restart.
constexpr os::Nanos kOnrestartPatience = os::kSecond;
constexpr size_t kKeptExits = 8;
constexpr size_t kMaxEarlyReadies = 16;
constexpr size_t kMaxUnclaimedExits = 8192;

// Returns the request's id.
uint64_t SendSignal(Machine& machine, const Service& service, int signal, bool exited = false) {
  model::Signal request{service.name, service.pid, service.launched_at, signal, exited};
  if (exited) {
    for (const auto& socket : service.spec.process.sockets) request.sockets.push_back(socket.name);
  }
  return IssueStep(machine,
                   {.mount_namespace = service.mount_namespace, .payload = std::move(request)},
                   {.where = service.spec.where})
      .id;
}

void ApplyNextSpec(Service& service) {
  if (service.next_spec.empty()) return;
  service.spec = std::move(service.next_spec.front());
  service.next_spec = {};
}

void EndRun(Machine& machine, Service& service, const std::string& failure,
            const std::string& start_error);

void FailLaunch(Machine& machine, Service& service, const std::string& cause, bool is_lasting) {
  const std::string message = Cat(Describe(service), " not started: ", cause);
  // It may fail again every five seconds.
  const bool repeats =
      service.failure == cause && service.started_by.kind == model::CauseKind::kRestart;
  machine.Log(repeats ? os::LogLevel::kDebug : os::LogLevel::kError,
              model::DescribeLocation(service.spec.where), ": ", message);
  if (service.is_exec) ++machine.state.failed_commands;
  service.failure = cause;
  if (is_lasting) {
    service.disabled = true;
    service.after_exit = AfterExit::kAsConfigured;
  }
  EndRun(machine, service, Cat("was not started: ", cause), message);
}

void BeginRestarting(Machine& machine, Service& service, bool exited_cleanly) {
  os::Nanos period = os::kSecond * service.spec.restart_period_seconds;
  if (!exited_cleanly) period = std::max(period, kCrashRestartPeriod);
  service.phase = Phase::kRestarting;
  service.after_exit = AfterExit::kAsConfigured;
  service.restart_at = std::max(service.started_at + period, machine.now);
  os::Nanos due = service.restart_at;
  if (!service.spec.onrestart.empty()) {
    RunRestartCommands(machine, service);
    auto& held = machine.state.held_restarts;
    if (std::count(held.begin(), held.end(), service.name) == 0) held.push_back(service.name);
    due = std::max(due, machine.now + kOnrestartPatience);
  }
  SetDue(machine, service, due);
}

// The process is gone or never came; `failure` is empty after a clean exit. May erase `service`.
void EndRun(Machine& machine, Service& service, const std::string& failure,
            const std::string& start_error) {
  Record(machine,
         {model::SpanKind::kService, service.is_exec ? Describe(service) : service.name,
          service.spec.where, service.started_at, machine.now, service.started_by, failure});
  service.pid = 0;
  service.phase = Phase::kStopped;
  service.signal_under_way = 0;
  SetDue(machine, service, 0);
  if (!failure.empty()) OnServiceFailure(machine, service, failure);

  if (IsOneshot(service) && service.after_exit == AfterExit::kAsConfigured) service.disabled = true;
  const bool may_run_again = !machine.state.shutdown && !service.temporary;
  const bool starts_now = may_run_again && service.after_exit == AfterExit::kStart;
  if (may_run_again && !starts_now && !service.disabled &&
      service.after_exit != AfterExit::kStayDown) {
    if (!failure.empty() && service.after_exit != AfterExit::kRestart) {
      CountCrash(machine, service, failure);
    }
    if (!machine.state.shutdown) BeginRestarting(machine, service, failure.empty());
  }
  // A service that could never start has no state to show.
  if (service.launches > 0 || service.phase != Phase::kStopped ||
      machine.state.properties.contains(Cat("init.svc.", service.name))) {
    PublishState(machine, service);
  }
  if (std::exchange(service.ready, false))
    Publish(machine, Cat("init.svc_ready.", service.name), "0");

  ReleaseAll(machine, service.exit_waiters, start_error);
  service.exit_waiters = std::exchange(service.next_exit_waiters, {});
  if (starts_now) return BeginLaunch(machine, service);
  ReleaseAll(machine, service.exit_waiters, start_error);
  ReleaseAll(machine, service.waiters, start_error);
  if (service.temporary) Forget(machine, service);
}

// Before Android 11 a oneshot could start a daemon and exit.
bool MayLeaveChildren(const Machine& machine, const Service& service) {
  constexpr int kAndroid11 = 30;
  int level = 0;
  return IsOneshot(service) && service.phase == Phase::kRunning &&
         absl::SimpleAtoi(machine.Property("ro.vendor.api_level"), &level) && level < kAndroid11;
}

bool IsShutdownEndingServices(const Machine& machine) {
  return machine.state.shutdown && machine.state.shutdown->step != model::ShutdownStep::kActions;
}

void ConcludeExit(Machine& machine, Service& service, const model::Exit& exit) {
  if (service.exits.size() == kKeptExits) service.exits.erase(service.exits.begin());
  service.exits.push_back(exit);
  const bool clean = exit.signal == 0 && exit.code == 0;
  const bool expected = service.phase == Phase::kStopping || (clean && IsOneshot(service));
  machine.Log(expected ? os::LogLevel::kDebug : os::LogLevel::kWarning,
              model::DescribeLocation(service.spec.where), ": ", Describe(service), " (pid ",
              exit.pid, ") ", model::DescribeExit(exit));
  // Its children have then had SIGTERM too, and keep their time to finish.
  if (!IsShutdownEndingServices(machine))
    SendSignal(machine, service, MayLeaveChildren(machine, service) ? 0 : SIGKILL, /*exited=*/true);
  EndRun(machine, service, clean ? "" : model::DescribeExit(exit), "");
}

void OnExit(Machine& machine, Service& service, const model::Exit& exit) {
  // The time that gentle_kill gives is its children's too.
  if (service.phase == Phase::kStopping && service.signal == SIGTERM &&
      !IsShutdownEndingServices(machine)) {
    service.held_exit = exit;
  } else {
    ConcludeExit(machine, service, exit);
  }
}

void OnDue(Machine& machine, Service& service) {
  SetDue(machine, service, 0);
  if (const auto exit = std::exchange(service.held_exit, std::nullopt)) {
    return ConcludeExit(machine, service, *exit);
  }
  if (service.phase == Phase::kLaunching) {
    return ReleaseAll(
        machine, service.waiters,
        Cat(Describe(service), " hangs before its program runs, and will be stopped then"));
  }
  if (machine.state.shutdown && service.phase != Phase::kStopping) return;
  if (service.phase == Phase::kRestarting) {
    service.started_by = machine.CauseOf(model::CauseKind::kRestart, "");
    if (!service.exits.empty()) service.started_by.text = model::DescribeExit(service.exits.back());
    BeginLaunch(machine, service);
  } else if (service.phase == Phase::kRunning) {
    service.stopped_by = machine.CauseOf(model::CauseKind::kBuiltin,
                                         Cat("timeout_period ", service.spec.timeout_seconds));
    machine.Log(os::LogLevel::kWarning, model::DescribeLocation(service.spec.where), ": ",
                Describe(service), " has outlived its ", service.stopped_by.text, "; killing it");
    BeginStopping(machine, service, SIGKILL);
  } else if (service.signal != SIGKILL) {
    // The shutdown keeps its own time.
    if (service.stopped_by.kind != model::CauseKind::kShutdown)
      BeginStopping(machine, service, SIGKILL);
  } else {
    const std::string error = Cat(Describe(service), " (pid ", service.pid, ") outlives SIGKILL");
    machine.Log(os::LogLevel::kError, error);
    ReleaseAll(machine, service.waiters, error);
  }
}

void OnLaunched(Machine& machine, Service& service, const model::Outcome& outcome) {
  service.phase = Phase::kRunning;
  service.pid = outcome.pid;
  service.uid = outcome.uid;
  service.started_at = outcome.started_at;
  service.launched_at = outcome.ended_at;
  service.failure.clear();
  ++service.launches;
  machine.Log(service.is_exec ? os::LogLevel::kDebug : os::LogLevel::kInfo, "started ",
              Describe(service), " (pid ", service.pid, ")");
  PublishState(machine, service);
  if (!service.is_exec) {
    std::string boottime = Cat("ro.boottime.", service.name);
    if (service.launches == 1 && !machine.state.properties.contains(boottime)) {
      Publish(machine, std::move(boottime), Cat(service.started_at));
    }
    Publish(machine, Cat("init.svc_debug_pid.", service.name), Cat(service.pid));
  }
  for (const auto& sender : std::exchange(service.early_ready_from, {}))
    OnServiceReady(machine, service, sender);
  const os::Nanos timeout = os::kSecond * service.spec.timeout_seconds;
  SetDue(machine, service, timeout == 0 ? 0 : service.started_at + timeout);
  if (service.signal != 0) {
    BeginStopping(machine, service, service.signal);
  } else {
    ReleaseAll(machine, service.waiters, "");
  }

  auto early = machine.state.unclaimed_exits.extract(service.pid);
  if (!early.empty() && early.mapped().time >= service.started_at) {
    return OnExit(machine, service, early.mapped());
  }
  machine.index.services_by_pid.emplace(service.pid, &service);
}

// Android calls these whether or not they exist. A tree here may well do without them.
void OnHelperAbsent(Machine& machine, Service& service) {
  std::vector<std::string>& others = *service.helper_programs;
  if (!others.empty()) {
    service.spec.process.args[0] = others.back();
    others.pop_back();
    return BeginLaunch(machine, service);
  }
  ReportSkipped(machine, service.spec.where, service.spec.process.args[0], "not in this tree");
  EndRun(machine, service, "", "");
}

}  // namespace

void SetDue(Machine& machine, Service& service, os::Nanos due) {
  if (service.due != 0) machine.index.services_by_due.erase({service.due, service.name});
  service.due = due;
  if (due != 0) machine.index.services_by_due.emplace(due, service.name);
}

void PublishState(Machine& machine, const Service& service) {
  if (service.is_exec) return;
  Publish(machine, Cat("init.svc.", service.name), model::ServiceStateName(StateOf(service)));
  if (service.phase == Phase::kStopped && service.launches > 0) {
    Publish(machine, Cat("init.svc_debug_pid.", service.name), "");
  }
  machine.effects.changed_services.push_back(service.name);
}

void BeginStopping(Machine& machine, Service& service, int signal) {
  if (service.held_exit) return;
  service.signal = signal;
  if (service.phase == Phase::kLaunching)
    return SetDue(machine, service, machine.now + kKillPatience);
  service.signal_under_way = SendSignal(machine, service, signal);
  if (machine.state.shutdown && service.spec.process.console && signal == SIGTERM) {
    // A shell on the console ignores SIGTERM.
    SendSignal(machine, service, SIGHUP);
  }
  if (std::exchange(service.phase, Phase::kStopping) != Phase::kStopping) {
    PublishState(machine, service);
  }
  SetDue(machine, service, 0);
}

void OnSignalOutcome(Machine& machine, const model::Request& request,
                     const model::Outcome& outcome) {
  const auto& signal = std::get<model::Signal>(std::get<model::Step>(request.payload).payload);
  if (outcome.result == model::Result::kFailed) {
    machine.Log(os::LogLevel::kError, model::DescribeLocation(request.where), ": cannot signal '",
                signal.name, "': ", outcome.message);
  }
  Service* service = machine.FindService(signal.name);
  if (service == nullptr || service->signal_under_way != request.id) return;
  service->signal_under_way = 0;
  SetDue(machine, *service,
         machine.now + (signal.signal == SIGKILL ? kKillPatience : kGentlePatience));
}

void Forget(Machine& machine, Service& service) {
  if (service.is_exec) {
    --machine.index.execs;
  } else {
    machine.effects.forgotten_services.push_back(service.name);
  }
  SetDue(machine, service, 0);
  machine.state.services.erase(machine.state.services.find(service.name));
}

void BeginLaunch(Machine& machine, Service& service) {
  ApplyNextSpec(service);
  SetDue(machine, service, 0);
  service.after_exit = AfterExit::kAsConfigured;
  service.signal = 0;
  service.restart_at = 0;
  service.started_at = machine.now;
  service.started_after_data = machine.state.data_marked;
  service.early_ready_from.clear();
  auto step = MakeLaunchStep(machine, service);
  if (!step.ok()) return FailLaunch(machine, service, Cat(step.status().message()), false);
  service.phase = Phase::kLaunching;
  ++machine.index.launches;
  IssueStep(machine, *std::move(step), {.where = service.spec.where});
}

void OnLaunchOutcome(Machine& machine, const model::Launch& launch, const model::Outcome& outcome) {
  Service& service = *machine.FindService(launch.name);
  --machine.index.launches;
  for (const std::string& warning : outcome.warnings) {
    machine.Log(os::LogLevel::kWarning, model::DescribeLocation(service.spec.where), ": ",
                Describe(service), ": ", warning);
  }
  for (const std::string& option : outcome.skipped_options) {
    ReportSkipped(machine, service.spec.where, option, "this option cannot apply here");
  }
  const bool absent = outcome.result == model::Result::kAbsent;
  if (outcome.result == model::Result::kDone) {
    OnLaunched(machine, service, outcome);
  } else if (absent && service.helper_programs) {
    OnHelperAbsent(machine, service);
  } else {
    FailLaunch(machine, service, outcome.message, absent || !launch.process.refusal.empty());
  }
  if (machine.index.launches == 0) machine.state.unclaimed_exits.clear();
}

void OnChildExit(Machine& machine, const model::Exit& exit) {
  auto& by_pid = machine.index.services_by_pid;
  // A pid may have been used again before its exit arrives here; the older run is the one.
  const auto found = by_pid.lower_bound(exit.pid);
  if (found != by_pid.end() && found->first == exit.pid && exit.time >= found->second->started_at) {
    Service& service = *found->second;
    by_pid.erase(found);
    return OnExit(machine, service, exit);
  }
  // An orphan, or a launch whose outcome is still on its way.
  if (machine.index.launches == 0) return;
  auto& unclaimed = machine.state.unclaimed_exits;
  if (unclaimed.size() >= kMaxUnclaimedExits) {
    unclaimed.erase(std::min_element(unclaimed.begin(), unclaimed.end(), [](auto& a, auto& b) {
      return a.second.time < b.second.time;
    }));
  }
  unclaimed[exit.pid] = exit;
}

void OnServiceReady(Machine& machine, Service& service, const model::ServiceReady& sender) {
  if (service.phase == Phase::kLaunching) {
    if (service.early_ready_from.size() < kMaxEarlyReadies)
      service.early_ready_from.push_back(sender);
    return;
  }
  // A short-lived child is known only by its user; a daemon that drops root, only by its process.
  const bool is_believed = sender.uid == 0 || sender.uid == service.uid ||
                           sender.pid == service.pid || sender.process_group == service.pid;
  if (service.phase == Phase::kRunning && is_believed && !std::exchange(service.ready, true)) {
    Publish(machine, Cat("init.svc_ready.", service.name), "1");
    machine.effects.changed_services.push_back(service.name);
  }
}

// All of them, since one service's commands may restart another whose commands name the first.
void OnRestartCommandsDone(Machine& machine) {
  for (const std::string& name : std::exchange(machine.state.held_restarts, {})) {
    Service* service = machine.FindService(name);
    if (service != nullptr && service->phase == Phase::kRestarting) {
      SetDue(machine, *service, service->restart_at);
    }
  }
}

void ServeDueServices(Machine& machine) {
  const auto& by_due = machine.index.services_by_due;
  while (!by_due.empty() && by_due.begin()->first <= machine.now) {
    OnDue(machine, *machine.FindService(by_due.begin()->second));
  }
}

void IndexProcesses(Machine& machine) {
  std::vector<Service*> with_pid;
  for (auto& [name, service] : machine.state.services) {
    if (service.pid != 0 && !service.held_exit) with_pid.push_back(&service);
    if (service.due != 0) machine.index.services_by_due.emplace(service.due, name);
    machine.index.execs += service.is_exec ? 1 : 0;
    machine.index.launches += service.phase == Phase::kLaunching ? 1 : 0;
  }
  std::sort(with_pid.begin(), with_pid.end(),
            [](const Service* a, const Service* b) { return a->started_at < b->started_at; });
  for (Service* service : with_pid) machine.index.services_by_pid.emplace(service->pid, service);
}

}  // namespace splinit::engine
