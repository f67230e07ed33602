#include "init-core/engine/heart/reports.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "init-core/engine/heart/configuration.h"
#include "init-core/engine/heart/services.h"

namespace splinit::engine {
namespace {

std::vector<const model::Service*> NamedServices(const model::EngineState& state) {
  std::vector<const model::Service*> services;
  for (const auto& [name, service] : state.services) {
    if (!service.is_exec) services.push_back(&service);
  }
  std::sort(services.begin(), services.end(),
            [](const auto* a, const auto* b) { return a->order < b->order; });
  return services;
}

os::Nanos TimeProperty(const model::EngineState& state, std::string_view name) {
  const auto found = state.properties.find(name);
  os::Nanos time = 0;
  return found != state.properties.end() && absl::SimpleAtoi(found->second.value, &time) ? time : 0;
}

void AddStages(const model::EngineState& state, std::vector<model::Span>& spans) {
  os::Nanos start = TimeProperty(state, "ro.boottime.init");
  if (start == 0) return;
  const auto add = [&](const char* name, os::Nanos length) {
    if (length > 0) spans.push_back({model::SpanKind::kStage, name, {}, start, start + length});
    start += length;
  };
  add("first stage", TimeProperty(state, "ro.boottime.init.first_stage"));
  add("selinux_setup", TimeProperty(state, "ro.boottime.init.selinux"));
  if (!state.boot_spans.empty())
    add("starting the daemons", state.boot_spans[0].started_at - start);
}

}  // namespace

model::ServiceStatus ReportService(const model::Service& service) {
  return {.name = service.name,
          .state = StateOf(service),
          .pid = service.pid,
          .restarts = std::max(service.launches, 1U) - 1,
          .where = service.spec.where,
          .started_at = service.started_at,
          .restart_at = service.restart_at,
          .disabled = service.disabled,
          .ready = service.ready,
          .exits = service.exits,
          .started_by = service.started_by,
          .stopped_by = service.stopped_by,
          .failure = service.phase == model::Phase::kLaunching ? "its launch is under way"
                                                               : service.failure,
          .overridden = service.overridden};
}

model::QueueStatus ReportQueue(const model::EngineState& state) {
  const auto found = state.runners.find(state.queue_runner);
  if (found == state.runners.end()) {
    return {.waits_for = model::WaitKind::kCommand, .command = "the start of propertyd"};
  }
  const model::Runner& runner = found->second;
  model::QueueStatus queue = runner.wait;
  queue.pending_events = state.triggers.size();
  if (!runner.scripts.empty()) queue.trigger = runner.scripts.front().span.name;
  if (const auto exec = state.services.find(runner.waits_for_service);
      exec != state.services.end()) {
    queue.pid = exec->second.pid;
  }
  const bool is_idle = runner.holds == 0 && runner.scripts.empty() && state.triggers.empty();
  if (queue.waits_for != model::WaitKind::kNothing || is_idle) return queue;

  queue.waits_for = model::WaitKind::kCommand;
  const auto show = [&queue](const model::Location& where, const std::string& text,
                             os::Nanos since) {
    queue.where = where;
    queue.command = text;
    queue.since = since;
    return queue;
  };
  for (const auto& [id, request] : state.requests) {
    if (request.waiter == model::Waiter{model::WaiterKind::kRunner, runner.id} &&
        !request.text.empty()) {
      return show(request.where, request.text, request.issued_at);
    }
  }
  if (!runner.open_commands.empty()) {
    const model::Span& span = runner.open_commands.back();
    return show(span.where, span.name, span.started_at);
  }
  // Between two commands: most likely in a loop of triggers.
  if (state.triggers.empty()) return queue;
  const model::Cause& cause = state.triggers.front().cause;
  return show(cause.where, cause.text, cause.time);
}

model::Status ReportStatus(const model::EngineState& state, os::Nanos now) {
  model::Status status{.now = now,
                       .boot_done_at = state.boot_done_at,
                       .shutdown = state.shutdown ? state.shutdown->begun.command : "",
                       .queue = ReportQueue(state),
                       .failed_commands = state.failed_commands};
  for (const model::Service* service : NamedServices(state)) {
    status.services.push_back(ReportService(*service));
  }
  for (const auto& [what, skipped] : state.skipped) status.skipped.push_back(skipped);
  return status;
}

model::Scripts ReportScripts(const model::EngineState& state) {
  model::Scripts scripts{state.files, state.actions, {}, state.findings, state.missing_folders};
  for (const model::Service* service : NamedServices(state)) {
    scripts.services.push_back(LatestSpec(*service));
  }
  return scripts;
}

model::Timeline ReportTimeline(const model::EngineState& state, os::Nanos now) {
  model::Timeline timeline{
      .dropped = state.dropped_spans, .boot_done_at = state.boot_done_at, .taken_at = now};
  std::vector<model::Span>& spans = timeline.spans;
  AddStages(state, spans);
  spans.insert(spans.end(), state.boot_spans.begin(), state.boot_spans.end());
  spans.insert(spans.end(), state.later_spans.begin(), state.later_spans.end());
  for (const auto& [id, runner] : state.runners) {
    if (!runner.scripts.empty() && !runner.scripts.front().span.name.empty()) {
      spans.push_back(runner.scripts.front().span);
    }
    spans.insert(spans.end(), runner.open_commands.begin(), runner.open_commands.end());
  }
  for (const auto& [name, service] : state.services) {
    if (!HasProcess(service)) continue;
    spans.push_back({model::SpanKind::kService, service.is_exec ? Describe(service) : name,
                     service.spec.where, service.started_at, 0, service.started_by});
  }
  std::stable_sort(spans.begin(), spans.end(), [](const model::Span& a, const model::Span& b) {
    return std::pair(a.started_at, a.kind) < std::pair(b.started_at, b.kind);
  });
  return timeline;
}

}  // namespace splinit::engine
