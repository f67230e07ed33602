#include "init-core/engine/logic/reports.h"

#include "absl/strings/numbers.h"
#include "init-core/engine/logic/service.h"

namespace splinit::engine {
namespace {

std::vector<const model::Service*> NamedServices(const model::EngineState& state) {
  std::vector<const model::Service*> services;
  for (const auto& [name, service] : state.services.by_name) {
    if (!IsExec(service)) services.push_back(&service);
  }
  std::ranges::sort(services, {}, [](const auto* service) { return service->definition.order; });
  return services;
}

std::vector<model::Span> EarlyStages(const model::EngineState& state) {
  const auto time_of = [&state](std::string_view name) {
    os::Nanos time = 0;
    return absl::SimpleAtoi(PropertyIn(state, name), &time) ? time : 0;
  };
  std::vector<model::Span> spans;
  os::Nanos start = time_of("ro.boottime.init");
  if (start == 0) return spans;
  const auto add = [&](const char* name, os::Nanos length) {
    if (length > 0) spans.push_back({model::SpanKind::kStage, name, {}, start, start + length});
    start += length;
  };
  add("first stage", time_of("ro.boottime.init.first_stage"));
  add("selinux_setup", time_of("ro.boottime.init.selinux"));
  const auto& boot = state.history.boot_spans;
  if (!boot.empty()) add("starting the daemons", boot[0].started_at - start);
  return spans;
}

}  // namespace

model::ServiceStatus ReportService(const model::Service& service) {
  const model::ServiceRun* run = RunOf(service);
  const auto* restarting = std::get_if<model::Restarting>(&service.payload);
  const auto* waiting = std::get_if<model::Waiting>(&service.payload);
  std::string failure = run && !run->process ? "its launch is under way" : service.past.failure;
  if (waiting != nullptr) failure = Cat("it needs '", waiting->need, "', which is not ready");
  return {.name = service.name,
          .state = StateOf(service),
          .pid = PidOf(service),
          .restarts = std::max(service.past.launches, 1U) - 1,
          .where = service.definition.spec.where,
          .started_at = service.past.started_at,
          .restart_at = restarting ? restarting->at : 0,
          .disabled = service.overrides.disabled,
          .ready = run && run->health.ready,
          .exits = service.past.exits,
          .started_by = service.past.started_by,
          .stopped_by = service.past.stopped_by,
          .failure = std::move(failure),
          .overridden = service.definition.overridden,
          .starting = PidOf(service) != 0 && !run->stop &&
                      ReportsReadiness(service.definition.spec) && !run->health.ready,
          .waits_for = waiting ? waiting->need : "",
          .status_text = run ? run->health.status_text : ""};
}

model::QueueStatus ReportQueue(const model::EngineState& state) {
  const model::Job* job = FindIn(state.queue.jobs, state.queue.main_job);
  if (!job) return {.waits_for = model::WaitKind::kCommand, .command = "the start of propertyd"};
  const auto& triggers = state.queue.triggers;
  model::QueueStatus queue = job->wait;
  queue.pending_events = triggers.size();
  if (!job->scripts.empty()) queue.trigger = job->scripts.front().span.name;
  if (const auto* exec = FindIn(state.services.by_name, job->waits_for_service))
    queue.pid = PidOf(*exec);
  const bool is_idle =
      !state.requests.holds.contains(job->id) && job->scripts.empty() && triggers.empty();
  if (queue.waits_for != model::WaitKind::kNothing || is_idle) return queue;

  queue.waits_for = model::WaitKind::kCommand;
  const auto show = [&](const model::Location& where, const std::string& text, os::Nanos since) {
    std::tie(queue.where, queue.command, queue.since) = std::tie(where, text, since);
    return queue;
  };
  for (const auto& [id, request] : state.requests.pending) {
    if (request.waiter != JobWaiter(job->id) || request.text.empty()) continue;
    return show(request.where, request.text, request.issued_at);
  }
  if (!job->open_commands.empty()) {
    const model::Span& span = job->open_commands.back();
    return show(span.where, span.name, span.started_at);
  }
  // Between two commands: most likely in a loop of triggers.
  if (triggers.empty()) return queue;
  return show(triggers[0].cause.where, triggers[0].cause.text, triggers[0].cause.time);
}

model::Status ReportStatus(const model::EngineState& state, int64_t now) {
  model::Status status{.now = now,
                       .boot_done_at = state.history.boot_done_at,
                       .shutdown = state.shutdown ? state.shutdown->begun.command : "",
                       .queue = ReportQueue(state),
                       .failed_commands = state.history.failed_commands};
  for (const auto* service : NamedServices(state))
    status.services.push_back(ReportService(*service));
  for (const auto& [what, skipped] : state.history.skipped) status.skipped.push_back(skipped);
  return status;
}

model::Scripts ReportScripts(const model::EngineState& state) {
  model::Scripts scripts{state.configuration.files,
                         state.queue.actions,
                         {},
                         state.configuration.findings,
                         state.settings.missing_folders};
  for (const auto* service : NamedServices(state)) scripts.services.push_back(LatestSpec(*service));
  return scripts;
}

model::Timeline ReportTimeline(const model::EngineState& state, int64_t now) {
  const model::HistoryState& history = state.history;
  std::vector<model::Span> spans = EarlyStages(state);
  spans.insert(spans.end(), history.boot_spans.begin(), history.boot_spans.end());
  spans.insert(spans.end(), history.old_failures.begin(), history.old_failures.end());
  spans.insert(spans.end(), history.later_spans.begin(), history.later_spans.end());
  for (const auto& [id, job] : state.queue.jobs) {
    if (!job.scripts.empty() && !job.scripts[0].span.name.empty())
      spans.push_back(job.scripts[0].span);
    spans.insert(spans.end(), job.open_commands.begin(), job.open_commands.end());
  }
  for (const auto& [name, service] : state.services.by_name) {
    if (RunOf(service)) spans.push_back(SpanOf(service));
  }
  std::ranges::stable_sort(spans, {}, [](auto& it) { return std::pair(it.started_at, it.kind); });
  return {std::move(spans), history.dropped_spans, history.boot_done_at, now};
}

}  // namespace splinit::engine
