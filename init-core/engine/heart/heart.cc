#include "init-core/engine/heart/heart.h"

#include <algorithm>

#include "init-core/engine/heart/configuration.h"
#include "init-core/engine/heart/history.h"
#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/runners.h"
#include "init-core/engine/heart/service_requests.h"
#include "init-core/engine/heart/service_runs.h"
#include "init-core/engine/heart/shutdown.h"
#include "init-core/engine/heart/triggers.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

using model::CauseKind;
using model::WaiterKind;

void On(Machine& /*machine*/, std::monostate& /*unknown*/) {}
void On(Machine& /*machine*/, model::Tick& /*tick*/) {}

void On(Machine& machine, model::PropertiesGiven& given) {
  if (machine.state.next_change != 0) return;
  machine.state.next_change = given.next_sequence;
  for (model::Variable& property : given.properties) {
    machine.state.properties[property.name] = property;
  }
  if (machine.state.shutdown) return;
  const model::Waiter queue{WaiterKind::kRunner, ReplaceQueueRunner(machine).id};
  Issue(machine, {.waiter = queue, .text = "reading the rc files", .payload = model::Load{}});
}

void TakeValue(Machine& machine, const model::Change& change, const model::Location& origin) {
  const model::Variable property{change.name, change.value};
  if (change.name == "sys.powerctl") {
    const absl::Status begun = BeginShutdown(
        machine, change.value,
        Cat("sys.powerctl set by ", change.pid != 0       ? Cat("pid ", change.pid)
                                    : origin.file.empty() ? "the control socket"
                                                          : model::DescribeLocation(origin)));
    if (!begun.ok()) machine.Log(os::LogLevel::kError, "sys.powerctl: ", begun.message());
    return;
  }
  machine.state.properties[change.name] = property;
  QueuePropertyChange(machine, property,
                      {CauseKind::kProperty, origin, "", change.pid, machine.now});
  OnPropertyValue(machine, property);
  machine.effects.changed_properties.push_back(property);
}

void OnSetAnswered(Machine& machine, const model::Request& request, const model::Change& change) {
  const auto& set = std::get<model::SetRequest>(request.payload);
  if (set.name.empty()) return ReleaseAtOnce(machine, request.waiter, request.text);
  if (change.kind == model::ChangeKind::kSet) return ReleaseAtOnce(machine, request.waiter);
  if (request.waiter.kind == WaiterKind::kRunner) {
    OnSetRefused(machine, request, change.value);
  } else if (request.waiter.kind == WaiterKind::kNobody) {
    // A second mount_all or a redefined service publishes the same ro.* property again.
    machine.Log(set.name.starts_with("ro.") ? os::LogLevel::kDebug : os::LogLevel::kError,
                "cannot publish ", set.name, ": ", change.value);
  }
  ReleaseAtOnce(machine, request.waiter, change.value);
}

Order ControlOrder(const Machine& machine, const std::string& name, const std::string& value,
                   int32_t pid, model::Waiter waiter) {
  return {{CauseKind::kControl, {}, Cat(name, " ", value), pid, machine.now}, waiter};
}

template <typename Payload>
std::optional<model::Request> TakeAnswered(Machine& machine, uint64_t id) {
  const auto found = machine.state.requests.find(id);
  if (found == machine.state.requests.end() ||
      !std::holds_alternative<Payload>(found->second.payload)) {
    return std::nullopt;
  }
  return TakeRequest(machine, id);
}

void On(Machine& machine, model::Changes& changes) {
  for (const model::Change& change : changes.changes) {
    if (change.sequence < machine.state.next_change) continue;
    machine.state.next_change = change.sequence + 1;
    const auto request = TakeAnswered<model::SetRequest>(machine, change.request);
    if (change.kind == model::ChangeKind::kSet) {
      const bool has_line = request && request->waiter.kind != WaiterKind::kSocket;
      TakeValue(
          machine, change,
          has_line ? std::get<model::SetRequest>(request->payload).origin : model::Location{});
    } else if (change.kind == model::ChangeKind::kControl && change.name.starts_with("ctl.")) {
      OnControlMessage(machine, change.name.substr(4), change.value,
                       ControlOrder(machine, change.name, change.value, change.pid,
                                    {WaiterKind::kControl, change.sequence}));
    }
    if (request) OnSetAnswered(machine, *request, change);
  }
}

void On(Machine& machine, model::Exits& exits) {
  uint64_t sequence = exits.first_sequence;
  for (const model::Exit& exit : exits.exits) {
    if (sequence++ < machine.state.next_exit) continue;
    machine.state.next_exit = sequence;
    OnChildExit(machine, exit);
  }
}

void On(Machine& machine, model::Outcomes& outcomes) {
  for (const model::Outcome& outcome : outcomes.outcomes) {
    const auto request = TakeAnswered<model::Step>(machine, outcome.id);
    if (!request) continue;
    const auto& work = std::get<model::Step>(request->payload).payload;
    if (const auto* launch = std::get_if<model::Launch>(&work)) {
      OnLaunchOutcome(machine, *launch, outcome);
    } else if (std::holds_alternative<model::RunCommand>(work)) {
      OnCommandOutcome(machine, *request, outcome);
    } else {
      OnSignalOutcome(machine, *request, outcome);
      RenewShutdownPatience(machine);
    }
  }
}

void On(Machine& machine, model::Loaded& loaded) {
  const auto request = TakeAnswered<model::Load>(machine, loaded.request);
  if (!request) return;
  const auto& load = std::get<model::Load>(request->payload);
  auto& loads = machine.state.loads;
  if (load.kind != model::LoadKind::kLateFolders && std::ranges::count(loads, load) == 0) {
    loads.push_back(load);
  }
  if (load.kind == model::LoadKind::kApex) {
    std::erase_if(machine.state.unloaded_apexes, [&only = load.paths.at(0)](const auto& name) {
      return only.empty() || name == only;
    });
  }
  const bool is_boot = load.kind == model::LoadKind::kBoot;
  if (is_boot) machine.state.missing_folders = loaded.scripts.missing_folders;
  AddScripts(machine, std::move(loaded.scripts));
  if (is_boot) {
    Record(
        machine,
        {.kind = model::SpanKind::kStage, .name = request->text, .started_at = request->issued_at});
    if (!machine.state.shutdown) QueueBootTriggers(machine);
  }
  ReleaseAtOnce(machine, request->waiter);
}

void On(Machine& machine, model::Delivered& delivered) {
  if (const auto request = TakeRequest(machine, delivered.request))
    Release(machine, request->waiter);
}

void On(Machine& machine, model::ColdbootDone& /*done*/) {
  if (std::exchange(machine.state.coldboot_done, true)) return;
  Record(machine, {.kind = model::SpanKind::kStage,
                   .name = "coldboot",
                   .started_at = machine.state.coldboot_asked_at});
  Publish(machine, "ro.cold_boot_done", "true");
}

void On(Machine& machine, model::SocketSet& set) {
  if (!AdmitSocketCall(machine, set.token)) return;
  const model::Waiter caller{WaiterKind::kSocket, set.token};
  if (set.name.starts_with("ctl.")) {
    return OnControlMessage(machine, set.name.substr(4), set.value,
                            ControlOrder(machine, set.name, set.value, set.pid, caller));
  }
  if (set.name == "sys.powerctl") {
    const absl::Status begun = BeginShutdown(machine, set.value, "asked over the control socket");
    return ReleaseAtOnce(machine, caller, Cat(begun.message()));
  }
  if (set.name.empty()) return ReleaseAtOnce(machine, caller, "the property has no name");
  IssueSet(machine, {.name = set.name, .value = set.value, .origin = {"the control socket"}},
           {.waiter = caller});
}

void On(Machine& machine, model::Reload& reload) {
  ReplaceScripts(machine, std::move(reload.scripts));
}

void On(Machine& machine, model::ServiceReady& ready) {
  if (model::Service* service = machine.FindService(ready.name)) {
    OnServiceReady(machine, *service, ready);
  }
}

void On(Machine& machine, model::Keychord& chord) {
  if (machine.state.shutdown) return;
  // Android's guard against starting a bug report by accident. A tree without adbd has none.
  if (const model::Service* adbd = machine.FindService("adbd"); adbd && !HasProcess(*adbd)) {
    return machine.Log(os::LogLevel::kWarning,
                       "a key chord is ignored, because adbd is not running");
  }
  for (model::Service* service : machine.index.services_in_order) {
    if (LatestSpec(*service).keycodes == chord.keycodes) {
      StartService(machine, *service, {machine.CauseOf(CauseKind::kKeychord, "keycodes")});
    }
  }
}

void On(Machine& machine, model::ShutdownRequest& request) {
  BeginShutdown(machine, request.command, request.cause).IgnoreError();
}

}  // namespace

Heart::Heart(model::EngineState state) : machine_{.state = std::move(state)} {
  IndexConfiguration(machine_);
  IndexProcesses(machine_);
  IndexRequests(machine_);
  IndexTriggers(machine_);
}

Effects Heart::Apply(model::Event event) {
  machine_.now = event.time;
  std::visit([this](auto& payload) { On(machine_, payload); }, event.payload);
  ServeDueServices(machine_);
  AdvanceRunners(machine_);
  AdvanceShutdown(machine_);

  model::EngineState& state = machine_.state;
  if (state.boot_done_at == 0 && state.property_triggers_enabled && !state.shutdown &&
      IsQueueIdle(machine_)) {
    state.boot_done_at = machine_.now;
  }
  return std::exchange(machine_.effects, {});
}

os::Nanos Heart::NextTick() const {
  if (CanAdvance(machine_)) return 1;
  const auto& by_due = machine_.index.services_by_due;
  const os::Nanos service_due = by_due.empty() ? 0 : by_due.begin()->first;
  const auto& shutdown = machine_.state.shutdown;
  if (!shutdown || shutdown->step == model::ShutdownStep::kDone) return service_due;
  return service_due == 0 ? shutdown->due : std::min(service_due, shutdown->due);
}

size_t Heart::ClientBacklog() const {
  const size_t backlog = machine_.index.client_triggers;
  if (backlog == 0) return 0;
  const auto& runner = machine_.state.runners.at(machine_.state.queue_runner);
  return runner.wait.waits_for == model::WaitKind::kNothing ? backlog : 0;
}

const model::Service* Heart::ServiceOf(int32_t pid) const {
  const auto found = machine_.index.services_by_pid.find(pid);
  return found == machine_.index.services_by_pid.end() ? nullptr : found->second;
}

}  // namespace splinit::engine
