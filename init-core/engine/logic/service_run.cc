// One run of a service, from its launch to what follows its exit. service.cc has the table.
#include <csignal>

#include "absl/strings/numbers.h"
#include "init-core/engine/logic/service.h"
#include "lib/os/paths.h"

namespace splinit::engine {
namespace {

// Android's search path, then that of plain Linux.
constexpr char kDefaultPath[] =
    "/product/bin:/apex/com.android.runtime/bin:/apex/com.android.art/bin:/system_ext/bin:"
    "/system/bin:/system/xbin:/odm/bin:/vendor/bin:/vendor/xbin:/usr/sbin:/usr/bin:/sbin:/bin";
constexpr os::Nanos kCrashRestartPeriod = 5 * os::kSecond;  // Android's.
// A hung `onrestart` command must not hold up the restart.
constexpr os::Nanos kOnrestartPatience = os::kSecond;
constexpr uint32_t kToleratedCrashes = 4;
constexpr size_t kKeptExits = 8;
constexpr size_t kMaxEarlyReadies = 16;

// A service that first ran before the APEXes were there goes on without them.
model::MountNamespace ChooseNamespace(const model::Service& service,
                                      const model::Settings& settings) {
  using Namespace = model::MountNamespace;
  // apexd and the linker's configurator set up whichever namespace init is in.
  if (service.definition.spec.process.args[0] == "/system/bin/apexd" ||
      service.definition.kind == model::ServiceKind::kHelper) {
    return settings.mount_namespace;
  }
  // These read files of APEXes that come after them.
  if (service.name == "servicemanager" || service.name == "hwservicemanager")
    return Namespace::kDefault;
  if (service.past.launches > 0) return service.past.mount_namespace;
  return settings.apexes_ready ? Namespace::kDefault : Namespace::kBootstrap;
}

// The children of a service have then had SIGTERM too, and keep their time to finish.
bool IsShutdownEndingServices(const Context& context) {
  return context.shutdown() && context.shutdown()->step != model::ShutdownStep::kActions;
}

}  // namespace

std::vector<model::Variable> BaseEnvironment(const model::Settings& settings) {
  std::vector<model::Variable> environment = settings.environment;
  if (std::ranges::count(environment, "PATH", &model::Variable::name) == 0) {
    environment.push_back({"PATH", kDefaultPath});
  }
  return environment;
}

absl::StatusOr<model::Launch> Service::MakeLaunch() const {
  model::Launch launch{.name = service_.name, .process = spec_.process};
  model::ProcessSpec& process = launch.process;
  // An exec's arguments were expanded with its command; a program's path never is.
  if (!IsExec(service_)) RETURN_IF_ERROR(context_.Expand(process.args, 1));
  process.sigstop = IsOn(overrides_.sigstop, process.sigstop);
  const auto base = BaseEnvironment(context_.settings());
  process.environment.insert(process.environment.begin(), base.begin(), base.end());
  const auto& limits = context_.settings().rlimits;
  process.rlimits.insert(process.rlimits.begin(), limits.begin(), limits.end());
  if (spec_.notify) {
    process.environment.push_back({"NOTIFY_SOCKET", Cat(os::kNotifyDirectory, "/", service_.name)});
  }
  if (!process.console) launch.output = IsExec(service_) ? kExecOutput : service_.name;
  return launch;
}

void Service::BeginLaunch(model::ServiceRun run) {
  for (auto& next : std::exchange(service_.definition.next_spec, {})) spec_ = std::move(next);
  service_.payload = std::move(run);
  service_.due = 0;
  past_.started_at = context_.now;
  past_.started_after_data = context_.settings().data_marked;
  auto launch = MakeLaunch();
  if (!launch.ok()) return FailLaunch(Cat(launch.status().message()));
  past_.mount_namespace = ChooseNamespace(service_, context_.settings());
  model::Step step{.mount_namespace = past_.mount_namespace, .payload = *std::move(launch)};
  requests_.Issue({.where = spec_.where, .payload = std::move(step)});
}

void Service::Adopt() {
  const model::Outcome& outcome = *details_.outcome;
  // One that was cancelled also shows as running first.
  auto stop = std::exchange(run().stop, std::nullopt);
  run().process = model::MainProcess{outcome.pid, outcome.uid, outcome.ended_at};
  past_.started_at = outcome.started_at;
  past_.failure.clear();
  ++past_.launches;
  context_.Log(IsExec(service_) ? kDebug : kInfo, "started ", Describe(service_), " (pid ",
               outcome.pid, ")");
  PublishState();
  for (const auto& sender : std::exchange(run().early_readies, {})) BelieveReady(sender);
  const os::Nanos timeout = os::kSecond * spec_.timeout_seconds;
  service_.due = timeout == 0 ? 0 : past_.started_at + timeout;
  stop ? BeginStop(*std::move(stop)) : Release(run().waiters);
}

void Service::Fail() {
  const bool is_absent = details_.outcome->result == model::Result::kAbsent;
  if (is_absent && service_.definition.kind == model::ServiceKind::kHelper) {
    // Android calls its helpers whether or not they exist. A tree here may well do without them.
    if (Words& others = service_.definition.other_paths; !others.empty()) {
      spec_.process.args[0] = others.back();
      others.pop_back();
      return BeginLaunch({run().waiters, run().exit_waiters});
    }
    history_.Skipped(spec_.where, spec_.process.args[0], "not in this tree");
    return EndRun("");
  }
  // Trying again would not help.
  if (is_absent || !spec_.process.refusal.empty()) {
    overrides_.disabled = true;
    if (run().stop) run().stop->after_exit = model::AfterExit::kAsConfigured;
  }
  FailLaunch(details_.outcome->message);
}

void Service::FailLaunch(const std::string& cause) {
  const std::string message = Cat(Describe(service_), " not started: ", cause);
  // It may fail again every five seconds.
  const bool repeats =
      past_.failure == cause && past_.started_by.kind == model::CauseKind::kRestart;
  context_.LogAt(repeats ? kDebug : kError, spec_.where, message);
  if (IsExec(service_)) history_.CountFailure();
  past_.failure = cause;
  EndRun(Cat("was not started: ", cause), message);
}

void Service::KeepReady() {
  if (run().early_readies.size() < kMaxEarlyReadies)
    run().early_readies.push_back(*details_.sender);
}

void Service::BelieveReady(const model::ServiceReady& sender) {
  model::MainProcess& process = *run().process;
  // A short-lived child is known only by its user; a daemon that drops root, only by its process.
  const bool is_believed = sender.uid == 0 || sender.uid == process.uid ||
                           sender.pid == process.pid || sender.process_group == process.pid;
  if (!is_believed || std::exchange(process.ready, true)) return;
  requests_.Publish(Cat("init.svc_ready.", service_.name), "1");
  context_.effects.changed_services.push_back(service_.name);
}

uint64_t Service::SendSignal(int signal, bool exited) {
  model::Signal request{service_.name, run().process->pid, run().process->launched_at, signal,
                        exited};
  if (exited) {
    for (const auto& socket : spec_.process.sockets) request.sockets.push_back(socket.name);
  }
  model::Step step{.mount_namespace = past_.mount_namespace, .payload = std::move(request)};
  return requests_.Issue({.where = spec_.where, .payload = std::move(step)});
}

void Service::Drain() {
  // The time that gentle_kill gives is its children's too.
  if (run().stop->signal != SIGTERM || IsShutdownEndingServices(context_)) return Reap();
  run().process->exit = *details_.exit;
}

void Service::Reap() {
  const model::Exit exit = event_ == kExited ? *details_.exit : *run().process->exit;
  if (past_.exits.size() == kKeptExits) past_.exits.erase(past_.exits.begin());
  past_.exits.push_back(exit);
  const bool clean = exit.signal == 0 && exit.code == 0;
  context_.LogAt(run().stop || (clean && IsOneshot(service_)) ? kDebug : kWarning, spec_.where,
                 Describe(service_), " (pid ", exit.pid, ") ", model::DescribeExit(exit));
  // Before Android 11, level 30, a oneshot could start a daemon and exit.
  int level = 0;
  const bool may_leave_children =
      IsOneshot(service_) && !run().stop &&
      absl::SimpleAtoi(context_.Property("ro.vendor.api_level"), &level) && level < 30;
  if (!IsShutdownEndingServices(context_))
    SendSignal(may_leave_children ? 0 : SIGKILL, /*exited=*/true);
  EndRun(clean ? "" : model::DescribeExit(exit));
}

// The process is gone or never came. `failure` is empty after a clean exit.
void Service::EndRun(const std::string& failure, const std::string& start_error) {
  using model::AfterExit;
  model::Span span = SpanOf(service_);
  span.note = failure;
  // A stop by init itself is for a time limit.
  const bool was_asked = run().stop && past_.stopped_by.kind != model::CauseKind::kBuiltin;
  if (!failure.empty()) span.result = model::SpanResult::kFailed;
  if (was_asked && start_error.empty()) span.result = model::SpanResult::kStopped;
  history_.Record(std::move(span));
  auto ended = std::get<model::ServiceRun>(std::exchange(service_.payload, model::Stopped{}));
  model::StopOrder stop = std::move(ended.stop).value_or(model::StopOrder());
  service_.due = 0;

  if (!failure.empty() && !spec_.reboot_on_failure.empty()) {
    const auto order = ParsePowerCommand(
        spec_.reboot_on_failure, Cat(model::DescribeLocation(spec_.where), ": ", Describe(service_),
                                     " has reboot_on_failure and ", failure));
    if (order.ok()) follow_up_.shutdown = *order;
    if (!order.ok()) context_.Log(kError, service_.name, ": ", order.status().message());
  }
  if (IsOneshot(service_) && stop.after_exit == AfterExit::kAsConfigured)
    overrides_.disabled = true;
  const bool may_run = IsDefined(service_) && !context_.shutdown() && !follow_up_.shutdown;
  const bool starts_now = may_run && stop.after_exit == AfterExit::kStart;
  const bool restarts =
      may_run && !starts_now && !overrides_.disabled && stop.after_exit != AfterExit::kStayDown;
  if (restarts && !failure.empty() && stop.after_exit != AfterExit::kRestart) CountCrash(failure);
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
      context_.HasProperty(Cat("init.svc.", service_.name))) {
    PublishState();
  }
  if (ended.process && ended.process->ready)
    requests_.Publish(Cat("init.svc_ready.", service_.name), "0");
  Release(ended.exit_waiters, start_error);
  if (starts_now) return BeginLaunch({std::move(ended.waiters), std::move(stop.next_exit_waiters)});
  Release(stop.next_exit_waiters, start_error);
  Release(ended.waiters, start_error);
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
  // An empty target leaves the choice to PID 1.
  follow_up_.shutdown =
      model::ShutdownBegun{target.empty() ? "reboot" : "reboot," + target, cause, true};
}

void Service::PublishState() {
  if (IsExec(service_)) return;
  const std::string& name = service_.name;
  const Phase phase = PhaseOf(service_);
  requests_.Publish(Cat("init.svc.", name), model::ServiceStateName(StateOf(service_)));
  if (phase == Phase::kRunning && past_.launches == 1 &&
      !context_.HasProperty(Cat("ro.boottime.", name))) {
    requests_.Publish(Cat("ro.boottime.", name), Cat(past_.started_at));
  }
  if (phase == Phase::kRunning || (phase == Phase::kStopped && past_.launches > 0)) {
    requests_.Publish(Cat("init.svc_debug_pid.", name),
                      phase == Phase::kRunning ? Cat(PidOf(service_)) : "");
  }
  context_.effects.changed_services.push_back(name);
}

void Service::Release(std::vector<model::Waiter>& waiters, const std::string& error) {
  for (const model::Waiter& waiter : std::exchange(waiters, {})) requests_.Release(waiter, error);
}

}  // namespace splinit::engine
