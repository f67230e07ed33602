#include "init-core/engine/heart/runners.h"

#include <algorithm>

#include "init-core/engine/heart/commands.h"
#include "init-core/engine/heart/history.h"
#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/service_runs.h"
#include "init-core/engine/heart/triggers.h"
#include "lib/text/expand.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

constexpr int kCommandsPerTurn = 256;
constexpr size_t kMaxRestartScripts = 16;

model::Runner& AddRunner(Machine& machine) {
  const uint64_t id = machine.NewId();
  return machine.state.runners.emplace(id, model::Runner{.id = id}).first->second;
}

bool HasWork(const Machine& machine, const model::Runner& runner) {
  return !runner.scripts.empty() || runner.id != machine.state.queue_runner ||
         !machine.state.triggers.empty();
}

bool NamesProperty(const model::Command& command) {
  return std::any_of(command.args.begin(), command.args.end(),
                     [](const std::string& arg) { return arg.find('$') != std::string::npos; });
}

absl::Status ExpandArguments(const Machine& machine, std::vector<std::string>& args) {
  for (std::string& arg : args) {
    if (arg.find('$') == std::string::npos) continue;
    ASSIGN_OR_RETURN(
        arg, text::Expand(arg, [&](std::string_view name) { return machine.Property(name); }));
  }
  return absl::OkStatus();
}

void CloseCommands(Machine& machine, model::Runner& runner) {
  for (model::Span& span : runner.open_commands) Record(machine, std::move(span));
  runner.open_commands.clear();
  runner.wait = {};
  runner.waits_for_service.clear();
}

// Returns whether the commands after it may join its batch.
bool RunNextCommand(Machine& machine, model::Runner& runner, uint64_t batch) {
  model::Script& script = runner.scripts.front();
  model::Command command = std::move(script.commands.front());
  script.commands.pop_front();
  const model::Location where{script.span.where.file, command.line};

  absl::Status status = ExpandArguments(machine, command.args);
  Call call{machine, runner, script, command.args, where, CommandText(command.args), batch};
  if (status.ok()) status = Execute(call);
  if (!status.ok()) ReportFailedCommand(machine, where, call.text, Std(status.message()));
  if (!call.is_timed_elsewhere) {
    runner.open_commands.push_back({.kind = model::SpanKind::kCommand,
                                    .name = std::move(call.text),
                                    .where = where,
                                    .started_at = machine.now,
                                    .note = Cat(status.message())});
  }
  return !call.ends_batch;
}

void RunBatch(Machine& machine, uint64_t id, int& budget) {
  model::Runner* runner = machine.FindRunner(id);
  const model::Script& script = runner->scripts.front();
  const BatchKind kind = BatchKindOf(script.commands.front(), script.vendor);
  const uint64_t batch = machine.NewId();
  while (RunNextCommand(machine, *runner, batch) && kind != BatchKind::kAlone && --budget > 0 &&
         !script.commands.empty() && HasSlotForCommand(machine, id)) {
    const model::Command& next = script.commands.front();
    if (BatchKindOf(next, script.vendor) != kind || NamesProperty(next)) return;
  }
}

void Advance(Machine& machine, uint64_t id) {
  model::Runner& runner = *machine.FindRunner(id);
  for (int budget = kCommandsPerTurn; runner.holds == 0; --budget) {
    if (std::exchange(runner.needs_sync, false)) {
      return IssueSet(machine, {}, {.waiter = {model::WaiterKind::kRunner, id}});
    }
    CloseCommands(machine, runner);
    if (!HasWork(machine, runner) || budget <= 0 || !HasSlotForCommand(machine, id)) return;
    // A shutdown has begun, and has given the queue to another runner.
    if (runner.restarted_service.empty() && id != machine.state.queue_runner)
      runner.scripts.clear();

    if (runner.scripts.empty() && id == machine.state.queue_runner) {
      runner.scripts = TakeTrigger(machine);
    } else if (runner.scripts.empty()) {
      ReleaseAtOnce(machine, runner.gathers_for);
      machine.state.runners.erase(id);
      if (std::all_of(machine.state.runners.begin(), machine.state.runners.end(),
                      [](const auto& other) { return other.second.restarted_service.empty(); })) {
        OnRestartCommandsDone(machine);
      }
      return;
    } else if (model::Script& script = runner.scripts.front(); script.commands.empty()) {
      if (!script.span.name.empty() && script.span.started_at != 0) {
        Record(machine, std::move(script.span));
      }
      runner.scripts.pop_front();
    } else {
      if (script.span.started_at == 0) script.span.started_at = machine.now;
      RunBatch(machine, id, budget);
    }
  }
}

}  // namespace

model::Runner& ReplaceQueueRunner(Machine& machine) {
  // The old one may be in the middle of a command, so it is left to retire itself.
  const uint64_t old_id = machine.state.queue_runner;
  for (auto& [id, request] : machine.state.requests) {
    if (request.batch != 0 && request.waiter == model::Waiter{model::WaiterKind::kRunner, old_id}) {
      request.abandoned = true;
      machine.effects.abandoned.push_back(id);
    }
  }
  model::Runner& runner = AddRunner(machine);
  machine.state.queue_runner = runner.id;
  return runner;
}

void RunRestartCommands(Machine& machine, model::Service& service) {
  model::Runner* earlier = machine.FindRunner(service.onrestart_runner);
  model::Runner& runner = earlier != nullptr ? *earlier : AddRunner(machine);
  if (runner.scripts.size() >= kMaxRestartScripts) {
    return machine.Log(os::LogLevel::kError, model::DescribeLocation(service.spec.where),
                       ": onrestart of '", service.name, "' is left out: ", kMaxRestartScripts,
                       " earlier runs have not finished");
  }
  service.onrestart_runner = runner.id;
  runner.restarted_service = service.name;
  runner.scripts.push_back(
      {.span = {.kind = model::SpanKind::kAction,
                .name = Cat("onrestart ", service.name),
                .where = service.spec.where,
                .cause = machine.CauseOf(model::CauseKind::kRestart, service.name)},
       .vendor = service.spec.vendor,
       .commands = {service.spec.onrestart.begin(), service.spec.onrestart.end()}});
}

model::Waiter GatherFor(Machine& machine, const model::Waiter& waiter) {
  model::Runner& runner = AddRunner(machine);
  runner.gathers_for = waiter;
  Hold(machine, waiter);
  return {model::WaiterKind::kRunner, runner.id};
}

void AdvanceRunners(Machine& machine) {
  // The queue comes last: on Android, `onrestart` commands run before the queue's next command.
  std::vector<uint64_t> ready;
  for (const auto& [id, runner] : machine.state.runners) {
    if (runner.holds == 0 && id != machine.state.queue_runner) ready.push_back(id);
  }
  for (const uint64_t id : ready) Advance(machine, id);
  if (machine.state.queue_runner != 0) Advance(machine, machine.state.queue_runner);
}

bool CanAdvance(const Machine& machine) {
  return std::any_of(machine.state.runners.begin(), machine.state.runners.end(), [&](auto& entry) {
    const model::Runner& runner = entry.second;
    return runner.holds == 0 && (runner.needs_sync || (HasWork(machine, runner) &&
                                                       HasSlotForCommand(machine, runner.id)));
  });
}

bool IsQueueIdle(const Machine& machine) {
  const auto found = machine.state.runners.find(machine.state.queue_runner);
  return found != machine.state.runners.end() && found->second.holds == 0 &&
         !found->second.needs_sync && !HasWork(machine, found->second);
}

void OnCommandOutcome(Machine& machine, const model::Request& request,
                      const model::Outcome& outcome) {
  const auto& command = std::get<model::RunCommand>(std::get<model::Step>(request.payload).payload);
  model::Span span{.kind = model::SpanKind::kCommand,
                   .name = request.text,
                   .where = request.where,
                   .started_at = outcome.started_at != 0 ? outcome.started_at : machine.now,
                   .ended_at = outcome.ended_at,
                   .note = outcome.message};
  if (outcome.result == model::Result::kFailed) {
    ReportFailedCommand(machine, request.where, request.text, outcome.message);
  } else if (outcome.result == model::Result::kSkipped) {
    if (!request.abandoned) ReportSkipped(machine, request.where, command.args[0], outcome.message);
    span.note = Cat("skipped: ", outcome.message);
  } else if (outcome.result == model::Result::kAbsent) {
    machine.Log(os::LogLevel::kDebug, model::DescribeLocation(request.where), ": '", request.text,
                "' failed: ", outcome.message);
  }
  for (const std::string& warning : outcome.warnings) {
    machine.Log(os::LogLevel::kWarning, model::DescribeLocation(request.where), ": '", request.text,
                "': ", warning);
  }
  Record(machine, std::move(span));

  for (const model::Variable& variable : outcome.environment) Export(machine, variable);
  for (const model::Variable& property : outcome.properties) {
    IssueSet(machine, {.name = property.name, .value = property.value, .origin = request.where});
  }
  for (const std::string& event : outcome.events) {
    if (machine.state.shutdown) break;
    QueueEvent(machine, event,
               {model::CauseKind::kCommand, request.where, request.text, 0, machine.now});
  }
  // `wait` is for the work of others, which may have included setting properties.
  const bool touched_properties = !outcome.properties.empty() || command.args[0] == "wait";
  (touched_properties ? Release : ReleaseAtOnce)(machine, request.waiter, "");
}

void OnSetRefused(Machine& machine, const model::Request& request, const std::string& cause) {
  ReportFailedCommand(machine, request.where, request.text, cause);
  model::Runner* runner = machine.FindRunner(request.waiter.number);
  if (runner == nullptr) return;
  for (model::Span& span : runner->open_commands) {
    if (span.where == request.where) span.note = cause;
  }
}

void OnPropertyValue(Machine& machine, const model::Variable& property) {
  for (auto& [id, runner] : machine.state.runners) {
    if (runner.wait.name == property.name && runner.wait.value == property.value) {
      runner.wait = {};
      --runner.holds;
    }
  }
}

}  // namespace splinit::engine
