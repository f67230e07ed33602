#include "init-core/engine/logic/shutdown.h"

#include <csignal>

#include "absl/strings/numbers.h"

namespace splinit::engine {
namespace {

constexpr uint32_t kDefaultTimeoutSeconds = 6;
constexpr uint32_t kThermalTimeoutSeconds = 3;
constexpr uint32_t kLongestTimeoutSeconds = 600;
// The command and its cause go to PID 1 in one packet.
constexpr size_t kMaxReasonSize = 4096;
constexpr os::Nanos kAfterKill = os::kSecond;
// What a lasting service that the shutdown has only just started gets before its SIGTERM.
constexpr os::Nanos kNewcomerGrace = 200 * os::kMillisecond;

os::Nanos ShutdownTimeout(const std::string& property, const std::string& command) {
  uint32_t seconds = 0;
  if (!absl::SimpleAtoi(property, &seconds)) seconds = kDefaultTimeoutSeconds;
  const bool thermal = command.starts_with("shutdown,thermal");
  return os::kSecond * std::min(seconds, thermal ? kThermalTimeoutSeconds : kLongestTimeoutSeconds);
}

// bootstat reads this at the next boot. It names some reboots by their target alone.
std::string BootReason(const std::string& command) {
  for (const std::string_view target : {"recovery", "bootloader", "cold", "hard", "warm"}) {
    if (Cat(command, ",").starts_with(Cat("reboot,", target, ","))) return command.substr(7, 91);
  }
  return command.substr(0, 91);
}

bool IsStartedForShutdown(const Context& context, const model::Service& service) {
  const model::ServiceSpec& spec = service.definition.spec;
  return spec.shutdown_critical || service.name == "watchdogd" ||
         (std::ranges::count(spec.classes, "animation") > 0 &&
          context.IsTrue("ro.init.shutdown_animation"));
}

bool OutlivesTheOthers(const Context& context, const model::Service& service) {
  constexpr std::string_view kForDebugging[] = {"tombstoned", "logd", "adbd", "console"};
  return std::ranges::count(kForDebugging, service.name) > 0 ||
         IsStartedForShutdown(context, service);
}

}  // namespace

void Shutdown::Begin(model::ShutdownBegun order) {
  if (state_) return;
  for (auto* text : {&order.command, &order.cause})
    text->resize(std::min(text->size(), kMaxReasonSize));
  context.Log(kInfo, "shutting down: ", order.command, " (", order.cause, ")");
  const os::Nanos timeout =
      ShutdownTimeout(context.Property("ro.build.shutdown_timeout"), order.command);
  const os::Nanos actions_patience = std::max(timeout, os::kSecond);
  const os::Nanos longest = actions_patience + 3 * (timeout / 2) + 2 * kAfterKill + kNewcomerGrace;
  order.deadline = context.now + longest + 5 * os::kSecond;
  state_ = model::ShutdownState{order, Step::kActions, context.now + actions_patience, timeout};

  const std::string reason = BootReason(order.command);
  model::Request saving{.waiter = JobWaiter(queue.StartOver()), .text = "saving the reason"};
  saving.payload = model::SetRequest{.name = "persist.sys.boot.reason", .value = reason};
  if (context.Property("ro.persistent_properties.ready") == "true") requests.Issue(saving);
  if (queue.HasSlot(queue.main_job()))
    requests.IssueCommand({"builtin:save_boot_reason", reason}, saving);
  queue.QueueEvent("shutdown", context.CauseOf(model::CauseKind::kShutdown, order.command));
}

void Shutdown::Enter(Step step, os::Nanos patience) {
  state_->step = step;
  state_->due = context.now + patience;
}

void Shutdown::RenewPatience() {
  const Step step = state_ ? state_->step : Step::kDone;
  if (step == Step::kTerminate || step == Step::kTerminateRest) Enter(step, state_->timeout / 2);
  if (step == Step::kKill || step == Step::kKillRest) Enter(step, kAfterKill);
}

void Shutdown::Advance() {
  const auto awaits_signal = [this](const std::string& name) {
    const model::Service* service = services.Find(name);
    return service && RunOf(*service) && RunOf(*service)->stop &&
           RunOf(*service)->stop->request != 0;
  };
  while (NextDue() != 0) {
    const bool is_complete = IsStepComplete();
    if (!is_complete && context.now < state_->due) return;
    // subcontextd hangs or is being debugged, which must not cost the services their time.
    if (context.now < state_->begun.deadline &&
        std::ranges::any_of(state_->awaited, awaits_signal)) {
      state_->due = state_->begun.deadline;
    } else {
      EnterNextStep(!is_complete);
    }
  }
}

bool Shutdown::IsStepComplete() {
  if (state_->step == Step::kActions) return queue.IsIdle();
  for (; !state_->awaited.empty(); state_->awaited.pop_back()) {
    const model::Service* service = services.Find(state_->awaited.back());
    if (service != nullptr && RunOf(*service)) return false;
  }
  return true;
}

void Shutdown::EnterNextStep(bool overran) {
  switch (const Step step = state_->step) {
    case Step::kActions:
      if (overran) {
        const model::QueueStatus& wait = queue.job(queue.main_job()).wait;
        context.Log(kWarning, "the shutdown actions are cut short",
                    wait.command.empty() ? "" : " at " + model::DescribeLocation(wait.where));
        queue.StartOver();
      }
      StartOwnServices();
      SignalServices(SIGTERM, /*all=*/false);
      return Enter(Step::kTerminate, state_->timeout / 2);
    case Step::kTerminate:
    case Step::kTerminateRest:
      NameStragglers("ignores SIGTERM; killing it");
      if (overran) SignalServices(SIGKILL, /*all=*/step == Step::kTerminateRest);
      return Enter(step == Step::kTerminate ? Step::kKill : Step::kKillRest, kAfterKill);
    case Step::kKill:
      return Enter(Step::kLastWork, BeginLastWork());
    case Step::kLastWork:
      SignalServices(SIGTERM, /*all=*/true);
      return Enter(Step::kTerminateRest, state_->timeout / 2);
    case Step::kKillRest:
    case Step::kDone:
      NameStragglers("outlives SIGKILL");
      return Enter(Step::kDone, 0);
  }
}

// The latest to start is the first to be told.
void Shutdown::SignalServices(int signal, bool all) {
  ServiceList::Selection chosen;
  for (const auto& [name, service] : services.all()) {
    if (PhaseOf(service) == Phase::kStopped) continue;
    if (all || !OutlivesTheOthers(context, service)) chosen.push_back(&service);
  }
  std::ranges::stable_sort(chosen, std::greater(), [](auto* it) { return it->past.started_at; });
  const EventDetails order{
      context.CauseOf(model::CauseKind::kShutdown, state_->begun.command), {}, signal};
  state_->awaited.clear();
  for (const model::Service* service : chosen) {
    // A launch that hangs has no pid to signal. PID 1 ends it with the rest.
    const bool hangs = PidOf(*service) == 0 && context.now - service->past.started_at > kAfterKill;
    if (!hangs) state_->awaited.push_back(service->name);
    services.Apply(*service, kTerminate, order);
  }
}

void Shutdown::NameStragglers(std::string_view complaint) {
  for (const std::string& name : state_->awaited) {
    const model::Service* service = services.Find(name);
    if (service == nullptr || PidOf(*service) == 0) continue;
    context.LogAt(kWarning, service->definition.spec.where, Describe(*service), " (pid ",
                  PidOf(*service), ") ", complaint);
  }
}

void Shutdown::StartOwnServices() {
  if (context.IsTrue("ro.init.shutdown_animation")) {
    requests.Publish("service.bootanim.exit", "0");
    requests.Publish("service.bootanim.progress", "0");
  }
  const EventDetails order{context.CauseOf(model::CauseKind::kShutdown, state_->begun.command)};
  for (const model::Service* service : services.defined()) {
    if (IsStartedForShutdown(context, *service) && !RunOf(*service))
      services.Apply(*service, kStart, order);
  }
}

// Returns how long it may take.
os::Nanos Shutdown::BeginLastWork() {
  if (const auto* vold = services.Find("vold"); vold && PhaseOf(*vold) == Phase::kRunning) {
    const model::ServiceSpec spec{.process = {.args = {"/system/bin/vdc", "volume", "shutdown"}}};
    const auto vdc = services.AddExec({spec, model::ServiceKind::kHelper});
    if (vdc.ok()) services.Apply(**vdc, kStart, {context.CauseOf(model::CauseKind::kShutdown, "")});
  }
  state_->awaited.clear();
  os::Nanos patience = 0;
  for (const auto& [name, service] : services.all()) {
    if (!RunOf(service) || RunOf(service)->stop) continue;
    const bool is_newcomer = service.past.started_by.kind == model::CauseKind::kShutdown;
    if (!is_newcomer && !(IsOneshot(service) && service.definition.spec.shutdown_critical))
      continue;
    const os::Nanos grace = service.past.started_at + kNewcomerGrace - context.now;
    patience = std::max(patience, IsOneshot(service) ? state_->timeout / 2 : grace);
    state_->awaited.push_back(name);
  }
  return patience;
}

}  // namespace splinit::engine
