// From the order to start until the service has a process. service.cc has the table.
#include "init-core/engine/logic/service.h"
#include "lib/os/paths.h"

namespace splinit::engine {
namespace {

// Callers that give up and ask again would in the end take all of propertyd's room for callers.
constexpr size_t kMaxWaiters = 16;
// How long a caller on the control socket waits for the service's needs.
constexpr os::Nanos kCallerPatience = 10 * os::kSecond;
// As a shell reports a program that it cannot run.
constexpr uint8_t kNotLaunchedStatus = 127;

// A service that first ran before the APEXes were there goes on without them.
model::MountNamespace ChooseNamespace(const model::Service& service, const Context& context) {
  using Namespace = model::MountNamespace;
  const model::Settings& settings = context.settings();
  // apexd and the linker's configurator set up whichever namespace init is in.
  if (service.definition.spec.process.args[0] == "/system/bin/apexd" ||
      service.definition.kind == model::ServiceKind::kHelper) {
    return settings.mount_namespace;
  }
  // These read files of APEXes that come after them.
  if (context.conventions.service_managers_await_apexes &&
      (service.name == "servicemanager" || service.name == "hwservicemanager")) {
    return Namespace::kDefault;
  }
  if (service.past.launches > 0) return service.past.mount_namespace;
  return settings.apexes_ready ? Namespace::kDefault : Namespace::kBootstrap;
}

}  // namespace

std::string NotifyPath(const char* runtime_root, const std::string& service) {
  constexpr size_t kLongestSocketPath = 107;
  std::string path = Cat(runtime_root, os::kNotifyDirectory, "/", service);
  if (path.size() <= kLongestSocketPath) return path;
  uint64_t hash = 0xcbf29ce484222325;  // FNV-1a, which every build computes alike.
  for (const char letter : service) hash = (hash ^ static_cast<uint8_t>(letter)) * 0x100000001b3;
  const std::string end = Cat("~", absl::Hex(hash, absl::kZeroPad16));
  return path.substr(0, kLongestSocketPath - end.size()) + end;
}

void Service::Launch() {
  past_.started_by = details_.cause;
  if (spec_.updatable && !context_.settings().apexes_ready) {
    overrides_.start_with_apexes = true;
    past_.failure = "it is updatable, and will start once perform_apex_config has run";
    context_.Log(kInfo, Describe(service_), " waits: ", past_.failure);
    return requests_.Answer(details_.waiter,
                            Cat(Describe(service_), " not started: ", past_.failure));
  }
  overrides_.disabled = overrides_.start_when_enabled = false;
  model::Waiters waiters;
  Await(waiters);
  Begin(std::move(waiters));
}

void Service::Relaunch() {
  if (context_.shutdown()) return;
  past_.started_by = context_.CauseOf(model::CauseKind::kRestart, "");
  if (!past_.exits.empty()) past_.started_by.text = model::DescribeExit(past_.exits.back());
  Begin({});
}

void Service::Join() {
  const bool hangs = !run().process && context_.now - past_.started_at > kKillPatience;
  if (hangs && details_.waiter.kind != model::WaiterKind::kJob &&
      run().waiters.for_order.size() >= kMaxWaiters) {
    return requests_.Answer(details_.waiter,
                            Cat(Describe(service_), " hangs before its program runs"));
  }
  Await(run().waiters);
}

void Service::Queue() {
  Await(waiting().waiters);
  follow_up_.start_needs = true;
}

// It is started again as soon as the stop under way is over.
void Service::Next() {
  if (overrides_.disabled || run().stop->after_exit == model::AfterExit::kStayDown) {
    run().stop->after_exit = model::AfterExit::kStart;
    past_.started_by = details_.cause;
  }
  overrides_.disabled = overrides_.start_when_enabled = false;
  const bool outlives_sigkill = run().process && !IsStopUnderWay(service_);
  outlives_sigkill&& event_ == kStart ? Done() : Join();
}

void Service::Begin(model::Waiters waiters) {
  for (auto& next : std::exchange(service_.definition.next_spec, {})) spec_ = std::move(next);
  service_.due = 0;
  past_.completed = false;
  if (spec_.needs.empty()) return BeginLaunch(std::move(waiters));
  service_.payload = model::Waiting{std::move(waiters)};
  follow_up_.start_needs = true;
}

void Service::Proceed() {
  const auto& [state, text] = details_.needs;
  if (state == Needs::kMet) return BeginLaunch(std::move(waiting().waiters));
  if (state == Needs::kFailed) {
    service_.payload = model::ServiceRun{std::move(waiting().waiters)};
    past_.started_at = context_.now;
    // Another try would start again what somebody may have stopped on purpose.
    return FailLaunch(text, /*may_retry=*/false);
  }
  if (std::exchange(waiting().need, text) != text)
    context_.effects.changed_services.push_back(service_.name);
  waiting().is_brief = state == Needs::kLaunching;
  // The need may become ready only through what a script or a program does next.
  std::vector<model::Waiter>& waiters = waiting().waiters.for_order;
  for (const model::Waiter& waiter : std::exchange(waiters, {})) {
    const bool stays = state == Needs::kLaunching || waiter.kind == model::WaiterKind::kSocket;
    stays ? waiters.push_back(waiter) : requests_.Release(waiter);
  }
  if (service_.due == 0 && !waiters.empty()) service_.due = context_.now + kCallerPatience;
}

void Service::Dismiss() {
  Release(waiting().waiters.for_order, Cat(Describe(service_), " still waits for '", waiting().need,
                                           "', and will be launched when that is ready"));
}

absl::StatusOr<model::Launch> Service::MakeLaunch() const {
  model::Launch launch{.name = service_.name, .process = spec_.process};
  model::ProcessSpec& process = *launch.process;
  // An exec's arguments were expanded with its command; a program's path never is.
  if (!IsExec(service_)) RETURN_IF_ERROR(context_.Expand(process.args, 1));
  process.sigstop = IsOn(overrides_.sigstop, process.sigstop);
  if (HasNotifySocket(spec_)) {
    process.environment.push_back(
        {"NOTIFY_SOCKET", NotifyPath(context_.place.runtime_root, service_.name)});
  }
  if (spec_.watchdog_seconds != 0) {
    process.environment.push_back({"WATCHDOG_USEC", Cat(spec_.watchdog_seconds, "000000")});
  }
  if (!process.console) launch.output = IsExec(service_) ? kExecOutput : service_.name;
  return launch;
}

void Service::BeginLaunch(model::Waiters waiters) {
  service_.payload = model::ServiceRun{std::move(waiters)};
  service_.due = 0;
  past_.started_at = context_.now;
  past_.started_after_data = context_.settings().data_marked;
  auto launch = MakeLaunch();
  if (!launch.ok()) return FailLaunch(Cat(launch.status().message()));
  past_.mount_namespace = ChooseNamespace(service_, context_);
  Issue(*std::move(launch));
}

void Service::Adopt() {
  const model::Outcome& outcome = *details_.outcome;
  // One that was cancelled also shows as running first.
  auto stop = std::exchange(run().stop, std::nullopt);
  run().process = model::MainProcess{outcome.pid,      outcome.pid, outcome.uid,
                                     outcome.ended_at, {},          {outcome.pid, outcome.uid}};
  run().health.alive_at = past_.started_at = outcome.started_at;
  if (!spec_.pidfile.empty())
    run().succession = model::Succession{{service_.name, past_.started_at, spec_.pidfile}};
  past_.failure.clear();
  ++past_.launches;
  context_.Log(IsExec(service_) ? kDebug : kInfo, "started ", Describe(service_), " (pid ",
               outcome.pid, ")");
  PublishState();
  SetTimer();
  for (const auto& notice : std::exchange(run().early_notifications, {})) Believe(notice);
  stop ? BeginStop(*std::move(stop)) : Release(run().waiters.for_order);
}

void Service::Fail() {
  const bool is_absent = details_.outcome->result == model::Result::kAbsent;
  if (is_absent && service_.definition.kind == model::ServiceKind::kHelper) {
    // Android calls its helpers whether or not they exist. A tree here may well do without them.
    if (Words& others = service_.definition.other_paths; !others.empty()) {
      spec_.process.args[0] = others.back();
      others.pop_back();
      return BeginLaunch(run().waiters);
    }
    history_.Skipped(spec_.where, spec_.process.args[0], "not in this tree");
    return EndRun({});
  }
  // Trying again would not help.
  if (is_absent || !spec_.process.refusal.empty()) {
    overrides_.disabled = true;
    if (run().stop) run().stop->after_exit = model::AfterExit::kAsConfigured;
  }
  FailLaunch(details_.outcome->message);
}

void Service::FailLaunch(const std::string& cause, bool may_retry) {
  const std::string message = Cat(Describe(service_), " not started: ", cause);
  // It may fail again every five seconds.
  const bool repeats =
      past_.failure == cause && past_.started_by.kind == model::CauseKind::kRestart;
  context_.LogAt(repeats ? kDebug : kError, spec_.where, message);
  if (IsExec(service_)) history_.CountFailure();
  past_.failure = cause;
  EndRun({Cat("was not started: ", cause), message, kNotLaunchedStatus, may_retry});
}

}  // namespace splinit::engine
