#include "init-core/engine/logic/shutdown.h"

#include "absl/strings/numbers.h"
#include "lib/rc/watchdog.h"

namespace splinit::engine {
namespace {

constexpr uint32_t kDefaultTimeoutSeconds = 6;
constexpr uint32_t kThermalTimeoutSeconds = 3;
constexpr uint32_t kLongestTimeoutSeconds = 600;
// The command and its cause go to PID 1 in one packet.
constexpr size_t kMaxReasonSize = 4096;
// A launch that has taken this long has no pid to signal. PID 1 ends it with the rest.
constexpr os::Nanos kHungLaunch = os::kSecond;
// What a lasting service that the shutdown has only just started gets before its SIGTERM.
constexpr os::Nanos kNewcomerGrace = 200 * os::kMillisecond;

os::Nanos ShutdownTimeout(const std::string& property, bool thermal) {
  uint32_t seconds = 0;
  if (!absl::SimpleAtoi(property, &seconds)) seconds = kDefaultTimeoutSeconds;
  return os::kSecond * std::min(seconds, thermal ? kThermalTimeoutSeconds : kLongestTimeoutSeconds);
}

// bootstat reads this at the next boot. It names some reboots by their target alone.
std::string BootReason(const std::string& command) {
  for (const std::string_view target : {"recovery", "bootloader", "cold", "hard", "warm"}) {
    if (Cat(command, ",").starts_with(Cat("reboot,", target, ","))) return command.substr(7, 91);
  }
  return command.substr(0, 91);
}

bool IsAnimation(const model::Service& service) {
  return std::ranges::count(service.definition.spec.classes, "animation") > 0;
}

// PID 1 lets it run while the disks are unmounted.
bool FeedsWatchdog(const model::Service& service, const os::Place& place) {
  const Words& args = service.definition.spec.process.args;
  return place.own_kernel && RunOf(service) && !RunOf(service)->stop && !args.empty() &&
         rc::FeedsWatchdog(args[0]);
}

}  // namespace

void Shutdown::Begin(model::ShutdownBegun order) {
  if (state_) return;
  for (auto* text : {&order.command, &order.cause})
    text->resize(std::min(text->size(), kMaxReasonSize));
  context.Log(kInfo, "shutting down: ", order.command, " (", order.cause, ")");
  const bool thermal = order.command.starts_with("shutdown,thermal");
  const os::Nanos timeout = ShutdownTimeout(context.Property("ro.build.shutdown_timeout"), thermal);
  const std::string reason = BootReason(order.command);
  // The bootloader is then told the reason.
  if (thermal && context.IsTrue("ro.thermal_warmreset")) order.command.insert(0, "reboot,");
  const os::Nanos actions_patience = std::max(timeout, os::kSecond);
  state_ =
      model::ShutdownState{order, Step::kActions, context.now + actions_patience, timeout, thermal};
  state_->began_at = context.now;
  state_->begun.deadline =
      state_->due + LongestStop() + 3 * (timeout / 2) + kNewcomerGrace + 5 * os::kSecond;

  model::Request saving{.waiter = JobWaiter(queue.StartOver()), .text = "saving the reason"};
  saving.payload = model::SetRequest{.name = "persist.sys.boot.reason", .value = reason};
  if (context.Property("ro.persistent_properties.ready") == "true") requests.Issue(saving);
  if (queue.HasSlot(queue.main_job()))
    requests.IssueCommand({"builtin:save_boot_reason", reason}, saving);
  queue.QueueEvent("shutdown", context.CauseOf(model::CauseKind::kShutdown, order.command));
}

// A bound for both rounds of stops: a service waits only for those that need it.
os::Nanos Shutdown::LongestStop() const {
  constexpr os::Nanos kForEver = os::kSecond * INT32_MAX;
  os::Nanos slowest = 0, in_chains = 0;
  for (const auto& [name, service] : services.all()) {
    if (!RunOf(service) && !IsStartedForShutdown(service)) continue;
    const model::ServiceSpec& spec = service.definition.spec;
    const os::Nanos time =
        StopPolicyOf(spec, context, state_->timeout / 2).patience + kKillPatience;
    slowest = std::max(slowest, time);
    if (!spec.needs.empty()) in_chains = std::min(in_chains + time, kForEver);
  }
  return std::min(2 * slowest + in_chains, kForEver);
}

void Shutdown::Enter(Step step, os::Nanos patience) {
  state_->step = step;
  state_->due = context.now + patience;
}

void Shutdown::Advance() {
  while (NextDue() != 0) {
    const bool is_complete = IsStepComplete();
    if (!is_complete && context.now < state_->due) return;
    EnterNextStep(!is_complete);
  }
}

bool Shutdown::IsStepComplete() {
  if (state_->step == Step::kActions) return queue.IsIdle();
  StopUnneeded();
  for (; !state_->awaited.empty(); state_->awaited.pop_back()) {
    const model::Service* service = services.Find(state_->awaited.back());
    if (service == nullptr || PhaseOf(*service) == Phase::kStopped) continue;
    if (!RunOf(*service) || !RunOf(*service)->stop || IsStopUnderWay(*service)) return false;
  }
  if (state_->held.empty()) return true;
  // What needs them will never end: it outlives SIGKILL, or a reload has closed a cycle.
  for (const std::string& name : std::exchange(state_->held, {})) {
    if (const model::Service* service = services.Find(name)) Terminate(*service);
  }
  return IsStepComplete();
}

void Shutdown::EnterNextStep(bool overran) {
  state_->awaited.clear();
  switch (state_->step) {
    case Step::kActions:
      if (overran) {
        const model::QueueStatus& wait = queue.job(queue.main_job()).wait;
        context.Log(kWarning, "the shutdown actions are cut short",
                    wait.command.empty() ? "" : " at " + model::DescribeLocation(wait.where));
        queue.StartOver();
      }
      StartOwnServices();
      return StopServices(Step::kStopServices);
    case Step::kStopServices:
      if (Runs("vold") && context.conventions.has_fuse_and_apex_steps)
        RunHelper({"/system/bin/vdc", "volume", "abort_fuse"});
      return Enter(Step::kAbortFuse, state_->timeout / 2);
    case Step::kAbortFuse:
      if (Runs("vold")) RunHelper({"/system/bin/vdc", "volume", "shutdown"});
      Enter(Step::kLastWork, state_->timeout / 2);
      return AwaitOwnServices(/*oneshots=*/true);
    case Step::kLastWork:
      Enter(Step::kNewcomers, 0);
      return AwaitOwnServices(/*oneshots=*/false);
    case Step::kNewcomers:
      return StopServices(Step::kStopRest);
    case Step::kStopRest:
      // They may lie on /data, and would keep it from being unmounted.
      if (const model::Service* apexd = services.Find("apexd");
          apexd && apexd->past.launches > 0 && context.conventions.has_fuse_and_apex_steps) {
        RunHelper({"/system/bin/apexd", "--unmount-all"});
      }
      return Enter(Step::kUnmountApexes, state_->timeout / 2);
    case Step::kUnmountApexes:
    case Step::kDone:
      return Enter(Step::kDone, 0);
  }
}

// Each service keeps its own time, from when subcontextd has sent the signal.
void Shutdown::StopServices(Step step) {
  Enter(step, state_->begun.deadline - context.now);
  // What the later ones need is as late as they are.
  std::set<std::string> later;
  ServiceList::Selection chosen;
  for (const auto& [name, service] : services.all()) {
    const bool is_later = step == Step::kStopServices && PhaseOf(service) != Phase::kStopped &&
                          OutlivesTheOthers(service);
    if (is_later && later.insert(name).second) chosen.push_back(&service);
  }
  while (!chosen.empty()) {
    const Words& needs = chosen.back()->definition.spec.needs;
    chosen.pop_back();
    for (const std::string& need : needs) {
      if (services.Find(need) && later.insert(need).second) chosen.push_back(services.Find(need));
    }
  }
  for (const auto& [name, service] : services.all()) {
    if (PhaseOf(service) == Phase::kStopped || FeedsWatchdog(service, context.place)) continue;
    if (!later.contains(name)) chosen.push_back(&service);
  }
  // The latest to start is the first to be told.
  std::ranges::stable_sort(chosen, std::greater(), [](auto* it) { return it->past.started_at; });
  state_->held.clear();
  for (const model::Service* service : chosen) {
    RunOf(*service) ? state_->held.push_back(service->name) : Terminate(*service);
  }
}

void Shutdown::StopUnneeded() {
  std::erase_if(state_->held, [this](const std::string& name) {
    if (services.NeedersOf(name) != nullptr) return false;
    if (const model::Service* service = services.Find(name)) Terminate(*service);
    return true;
  });
}

void Shutdown::Terminate(const model::Service& service) {
  const bool hangs = PidOf(service) == 0 && context.now - service.past.started_at > kHungLaunch;
  if (!hangs) state_->awaited.push_back(service.name);
  const model::Cause cause = context.CauseOf(model::CauseKind::kShutdown, state_->begun.command);
  services.Apply(service, kTerminate, {cause, {}, state_->timeout / 2});
}

bool Shutdown::Runs(const std::string& name) const {
  return services.Find(name) && PhaseOf(*services.Find(name)) == Phase::kRunning;
}

bool Shutdown::IsStartedForShutdown(const model::Service& service) const {
  if (service.definition.spec.shutdown_critical || service.name == "watchdogd") return true;
  if (context.IsTrue("ro.init.shutdown_animation")) return IsAnimation(service);
  return service.name == "blank_screen" &&
         (state_->is_thermal || state_->begun.command.starts_with("shutdown"));
}

bool Shutdown::OutlivesTheOthers(const model::Service& service) const {
  constexpr std::string_view kForDebugging[] = {"tombstoned", "logd", "adbd", "console"};
  if (std::ranges::count(kForDebugging, service.name) > 0 || IsStartedForShutdown(service))
    return true;
  // The screen stays as it is to the end.
  if (service.name == "surfaceflinger" && context.IsTrue("ro.init.shutdown_animation")) return true;
  return IsAnimation(service) && services.Find("bootanim") && Runs("surfaceflinger");
}

void Shutdown::StartOwnServices() {
  if (context.IsTrue("ro.init.shutdown_animation")) {
    requests.Publish("service.bootanim.exit", "0");
    requests.Publish("service.bootanim.progress", "0");
  }
  const EventDetails order{context.CauseOf(model::CauseKind::kShutdown, state_->begun.command)};
  for (const model::Service* service : services.defined()) {
    if (IsStartedForShutdown(*service) && !RunOf(*service)) services.Apply(*service, kStart, order);
  }
}

void Shutdown::RunHelper(Words args) {
  const auto helper =
      services.AddExec({{.process = {std::move(args)}}, model::ServiceKind::kHelper});
  if (!helper.ok()) return;
  state_->awaited.push_back((*helper)->name);
  services.Apply(**helper, kStart, {context.CauseOf(model::CauseKind::kShutdown, "")});
}

void Shutdown::AwaitOwnServices(bool oneshots) {
  for (const auto& [name, service] : services.all()) {
    const bool is_wanted =
        RunOf(service) ? !RunOf(service)->stop : PhaseOf(service) == Phase::kWaiting;
    const bool is_own = service.past.started_by.kind == model::CauseKind::kShutdown ||
                        (oneshots && service.definition.spec.shutdown_critical);
    if (!is_wanted || !is_own || IsOneshot(service) != oneshots) continue;
    state_->awaited.push_back(name);
    if (!oneshots) state_->due = std::max(state_->due, service.past.started_at + kNewcomerGrace);
  }
}

}  // namespace splinit::engine
