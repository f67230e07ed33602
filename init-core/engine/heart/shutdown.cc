#include "init-core/engine/heart/shutdown.h"

#include <algorithm>
#include <csignal>

#include "absl/strings/numbers.h"
#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/runners.h"
#include "init-core/engine/heart/services.h"
#include "init-core/engine/heart/triggers.h"

namespace splinit::engine {
namespace {

using model::ShutdownStep;

constexpr uint32_t kDefaultTimeoutSeconds = 6;
constexpr uint32_t kThermalTimeoutSeconds = 3;
constexpr uint32_t kLongestTimeoutSeconds = 600;
// The command and its cause go to PID 1 in one packet.
constexpr size_t kMaxReasonSize = 4096;
constexpr os::Nanos kAfterKill = os::kSecond;
// What a lasting service that the shutdown has only just started gets before its SIGTERM.
constexpr os::Nanos kNewcomerGrace = 200 * os::kMillisecond;

os::Nanos ShutdownTimeout(const Machine& machine, const std::string& command) {
  uint32_t seconds = 0;
  if (!absl::SimpleAtoi(machine.Property("ro.build.shutdown_timeout"), &seconds)) {
    seconds = kDefaultTimeoutSeconds;
  }
  const bool thermal = command.starts_with("shutdown,thermal");
  return os::kSecond * std::min(seconds, thermal ? kThermalTimeoutSeconds : kLongestTimeoutSeconds);
}

// bootstat reads this at the next boot. It names some reboots by their target alone.
std::string BootReason(const std::string& command) {
  for (const std::string_view target : {"recovery", "bootloader", "cold", "hard", "warm"}) {
    const std::string prefix = Cat("reboot,", target);
    if (command == prefix || command.starts_with(prefix + ",")) return command.substr(7, 91);
  }
  return command.substr(0, 91);
}

bool IsAnimation(const model::Service& service) {
  return std::count(service.spec.classes.begin(), service.spec.classes.end(), "animation") > 0;
}

bool IsStartedForShutdown(const Machine& machine, const model::Service& service) {
  return service.spec.shutdown_critical || service.name == "watchdogd" ||
         (IsAnimation(service) && machine.PropertyIsTrue("ro.init.shutdown_animation"));
}

bool OutlivesTheOthers(const Machine& machine, const model::Service& service) {
  // These let a shutdown be debugged.
  for (const char* name : {"tombstoned", "logd", "adbd", "console"}) {
    if (service.name == name) return true;
  }
  return IsStartedForShutdown(machine, service);
}

void Enter(Machine& machine, ShutdownStep step, os::Nanos patience) {
  machine.state.shutdown->step = step;
  machine.state.shutdown->due = machine.now + patience;
}

// The latest to start is the first to be told.
void SignalServices(Machine& machine, int signal, bool all) {
  std::vector<model::Service*> services;
  for (auto& [name, service] : machine.state.services) {
    if (service.phase != model::Phase::kStopped && (all || !OutlivesTheOthers(machine, service))) {
      services.push_back(&service);
    }
  }
  std::stable_sort(services.begin(), services.end(),
                   [](const auto* a, const auto* b) { return a->started_at > b->started_at; });
  auto& awaited = machine.state.shutdown->awaited;
  awaited.clear();
  for (model::Service* service : services) {
    TerminateService(machine, *service, signal);
    // A launch that hangs has no pid to signal. PID 1 ends it with the rest.
    const bool hangs = service->phase == model::Phase::kLaunching &&
                       machine.now - service->started_at > kAfterKill;
    if (!hangs) awaited.push_back(service->name);
  }
}

void NameStragglers(Machine& machine, std::string_view complaint) {
  for (const std::string& name : machine.state.shutdown->awaited) {
    const model::Service* service = machine.FindService(name);
    if (service == nullptr || service->pid == 0) continue;
    machine.Log(os::LogLevel::kWarning, service->spec.where.file, ":", service->spec.where.line,
                ": ", Describe(*service), " (pid ", service->pid, ") ", complaint);
  }
}

void StartShutdownServices(Machine& machine) {
  const Order order{
      machine.CauseOf(model::CauseKind::kShutdown, machine.state.shutdown->begun.command)};
  if (machine.PropertyIsTrue("ro.init.shutdown_animation")) {
    Publish(machine, "service.bootanim.exit", "0");
    Publish(machine, "service.bootanim.progress", "0");
  }
  for (model::Service* service : machine.index.services_in_order) {
    if (IsStartedForShutdown(machine, *service) && !HasProcess(*service)) {
      StartService(machine, *service, order);
    }
  }
}

void BeginLastWork(Machine& machine) {
  model::Shutdown& shutdown = *machine.state.shutdown;
  shutdown.awaited.clear();
  const model::Service* vold = machine.FindService("vold");
  if (vold != nullptr && vold->phase == model::Phase::kRunning) {
    if (auto* vdc = AddExec(machine, {.args = {"/system/bin/vdc", "volume", "shutdown"}}, {})) {
      vdc->helper_programs.emplace();
      StartService(machine, *vdc, {machine.CauseOf(model::CauseKind::kShutdown, "")});
    }
  }
  os::Nanos patience = 0;
  for (const auto& [name, service] : machine.state.services) {
    const bool is_newcomer = service.started_by.kind == model::CauseKind::kShutdown;
    if (!HasProcess(service) || service.signal != 0) continue;
    if (IsOneshot(service) && (is_newcomer || service.spec.shutdown_critical)) {
      patience = std::max(patience, shutdown.timeout / 2);
    } else if (is_newcomer) {
      patience = std::max(patience, service.started_at + kNewcomerGrace - machine.now);
    } else {
      continue;
    }
    shutdown.awaited.push_back(name);
  }
  Enter(machine, ShutdownStep::kLastWork, patience);
}

bool IsStepComplete(Machine& machine) {
  model::Shutdown& shutdown = *machine.state.shutdown;
  if (shutdown.step == ShutdownStep::kActions) return IsQueueIdle(machine);
  for (; !shutdown.awaited.empty(); shutdown.awaited.pop_back()) {
    const model::Service* service = machine.FindService(shutdown.awaited.back());
    if (service != nullptr && HasProcess(*service)) return false;
  }
  return true;
}

// subcontextd hangs or is being debugged, which must not cost the services their time.
bool AwaitsSignals(Machine& machine) {
  return std::ranges::any_of(machine.state.shutdown->awaited, [&](const std::string& name) {
    const model::Service* service = machine.FindService(name);
    return service != nullptr && service->signal_under_way != 0;
  });
}

void EnterNextStep(Machine& machine) {
  const os::Nanos half = machine.state.shutdown->timeout / 2;
  const bool overran = !IsStepComplete(machine);
  switch (machine.state.shutdown->step) {
    case ShutdownStep::kActions:
      if (overran) {
        const model::QueueStatus& wait = machine.FindRunner(machine.state.queue_runner)->wait;
        machine.Log(os::LogLevel::kWarning, "the shutdown actions are cut short",
                    wait.command.empty() ? "" : Cat(" at ", wait.where.file, ":", wait.where.line));
        ClearTriggers(machine);
        ReplaceQueueRunner(machine);
      }
      StartShutdownServices(machine);
      SignalServices(machine, SIGTERM, /*all=*/false);
      return Enter(machine, ShutdownStep::kTerminate, half);
    case ShutdownStep::kTerminate:
      NameStragglers(machine, "ignores SIGTERM; killing it");
      if (overran) SignalServices(machine, SIGKILL, /*all=*/false);
      return Enter(machine, ShutdownStep::kKill, kAfterKill);
    case ShutdownStep::kKill:
      return BeginLastWork(machine);
    case ShutdownStep::kLastWork:
      SignalServices(machine, SIGTERM, /*all=*/true);
      return Enter(machine, ShutdownStep::kTerminateRest, half);
    case ShutdownStep::kTerminateRest:
      NameStragglers(machine, "ignores SIGTERM; killing it");
      if (overran) SignalServices(machine, SIGKILL, /*all=*/true);
      return Enter(machine, ShutdownStep::kKillRest, kAfterKill);
    case ShutdownStep::kKillRest:
    case ShutdownStep::kDone:
      NameStragglers(machine, "outlives SIGKILL");
      return Enter(machine, ShutdownStep::kDone, 0);
  }
}

void SaveReason(Machine& machine, const std::string& reason, uint64_t runner) {
  model::Request saving{.waiter = {model::WaiterKind::kRunner, runner},
                        .text = "saving the reason"};
  if (machine.Property("ro.persistent_properties.ready") == "true") {
    IssueSet(machine, {.name = "persist.sys.boot.reason", .value = reason}, saving);
  }
  if (!HasSlotForCommand(machine, runner)) return;
  saving.batch = machine.NewId();
  IssueStep(machine,
            {.mount_namespace = machine.state.mount_namespace,
             .payload = model::RunCommand{{"builtin:save_boot_reason", reason}}},
            saving);
}

void Begin(Machine& machine, std::string command, std::string cause, bool fatal) {
  if (machine.state.shutdown) return;
  for (std::string* text : {&command, &cause}) text->resize(std::min(text->size(), kMaxReasonSize));
  machine.Log(os::LogLevel::kInfo, "shutting down: ", command, " (", cause, ")");
  const os::Nanos timeout = ShutdownTimeout(machine, command);
  const os::Nanos actions_patience = std::max(timeout, os::kSecond);
  const os::Nanos longest = actions_patience + 3 * (timeout / 2) + 2 * kAfterKill + kNewcomerGrace;
  machine.state.shutdown = {
      .begun = {command, std::move(cause), fatal, machine.now + longest + 5 * os::kSecond},
      .timeout = timeout};
  Enter(machine, ShutdownStep::kActions, actions_patience);

  ClearTriggers(machine);
  SaveReason(machine, BootReason(command), ReplaceQueueRunner(machine).id);
  QueueEvent(machine, "shutdown", machine.CauseOf(model::CauseKind::kShutdown, command));
}

}  // namespace

absl::Status CheckPowerCommand(const std::string& command) {
  const std::string verb = command.substr(0, command.find(','));
  if (verb != "shutdown" && verb != "reboot") {
    return Invalid("'", command, "' is neither shutdown[,REASON] nor reboot[,TARGET]");
  }
  if (command == "reboot,userspace") return Invalid("Android has withdrawn the userspace reboot");
  return absl::OkStatus();
}

absl::Status BeginShutdown(Machine& machine, const std::string& command, std::string cause) {
  RETURN_IF_ERROR(CheckPowerCommand(command));
  Begin(machine, command, std::move(cause), /*fatal=*/false);
  return absl::OkStatus();
}

void BeginFatalShutdown(Machine& machine, const std::string& target, std::string cause) {
  Begin(machine, target.empty() ? "reboot" : "reboot," + target, std::move(cause), /*fatal=*/true);
}

void RenewShutdownPatience(Machine& machine) {
  if (!machine.state.shutdown) return;
  const ShutdownStep step = machine.state.shutdown->step;
  if (step == ShutdownStep::kTerminate || step == ShutdownStep::kTerminateRest) {
    Enter(machine, step, machine.state.shutdown->timeout / 2);
  } else if (step == ShutdownStep::kKill || step == ShutdownStep::kKillRest) {
    Enter(machine, step, kAfterKill);
  }
}

void AdvanceShutdown(Machine& machine) {
  auto& shutdown = machine.state.shutdown;
  while (shutdown && shutdown->step != ShutdownStep::kDone &&
         (IsStepComplete(machine) || machine.now >= shutdown->due)) {
    if (AwaitsSignals(machine) && machine.now < shutdown->begun.deadline) {
      shutdown->due = shutdown->begun.deadline;
    } else {
      EnterNextStep(machine);
    }
  }
}

}  // namespace splinit::engine
