#include <algorithm>

#include "lib/props/booleans.h"
#include "protocol/names.h"
#include "tools/cli/explain/failures.h"
#include "tools/cli/explain/subjects.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

constexpr int kMaxNeeds = 16;

bool Has(const Words& words, const std::string& word) {
  return std::ranges::count(words, word) > 0;
}

std::string ServiceSummary(const SystemFacts& facts, const model::ServiceStatus& service,
                           const model::ServiceSpec& spec) {
  const os::Nanos now = facts.status.now;
  if (service.state == model::ServiceState::kRunning) {
    return Cat("is running as pid ", service.pid, ", for ",
               FormatDuration(now - service.started_at),
               service.starting ? ", and is not ready yet" : "",
               facts.IsLooping(service)
                   ? Cat(", in a crash loop (", Counted(service.restarts, "restart"), ")")
                   : "");
  }
  if (!service.waits_for.empty()) return Cat("waits for ", service.waits_for, ", which it needs");
  if (service.state == model::ServiceState::kStopping) return "is stopping";
  if (service.state == model::ServiceState::kRestarting) {
    return Cat(facts.IsLooping(service)
                   ? Cat("is in a crash loop (", Counted(service.restarts, "restart"), ")")
                   : "is restarting",
               "; it starts again in ", FormatDuration(service.restart_at - now));
  }
  if (!service.failure.empty()) return "could not be started";
  if (service.started_at == 0)
    return service.disabled ? "is disabled, and has never run" : "has never run";
  const bool was_stopped = service.stopped_by.time >= service.started_by.time;
  return spec.oneshot && !was_stopped ? "is a oneshot, and has ended" : "is stopped";
}

void AddStart(const SystemFacts& facts, Reasons& reasons, const model::ServiceStatus& service) {
  if (service.started_by.kind == model::CauseKind::kNone) return;
  reasons.AddChain(0, "started by ", service.started_by);
  if (service.started_by.kind != model::CauseKind::kRestart) return;
  const model::Span* before = facts.LastSpan([&](const model::Span& span) {
    return span.kind == model::SpanKind::kService && span.name == service.name &&
           span.ended_at != 0;
  });
  if (before != nullptr && service.stopped_by.time >= before->started_at &&
      service.stopped_by.time < service.started_by.time) {
    reasons.AddChain(0, "the run before it was stopped by ", service.stopped_by);
  }
  const model::Span* first = facts.LastSpan([&](const model::Span& span) {
    return span.kind == model::SpanKind::kService && span.name == service.name &&
           span.cause.kind != model::CauseKind::kRestart;
  });
  if (first != nullptr) reasons.AddChain(0, "first started by ", first->cause);
}

// Follows the needs to the service that holds them up.
void AddReadiness(const SystemFacts& facts, Reasons& reasons, const model::ServiceStatus& service,
                  const model::ServiceSpec& spec) {
  if (service.starting)
    reasons.Add(0, spec.notify ? "it has not sent READY=1"
                               : Cat(spec.pidfile, " names no process of it yet"));
  if (!service.status_text.empty()) reasons.Add(0, "it says: " + service.status_text);
  const model::ServiceStatus* need = facts.FindService(service.waits_for);
  for (int depth = 0; need != nullptr && depth < kMaxNeeds; ++depth) {
    const model::ServiceSpec* its_spec = facts.FindSpec(need->name);
    if (its_spec == nullptr) return;
    reasons.Add(depth, Cat(need->name, " ", ServiceSummary(facts, *need, *its_spec)), need->where);
    need = facts.FindService(need->waits_for);
  }
}

void AddExitsAndOutput(const SystemFacts& facts, Reasons& reasons,
                       const model::ServiceStatus& service) {
  for (const model::Exit& exit : service.exits) {
    reasons.Add(0, Cat("pid ", exit.pid, " ", DescribeExit(exit), ", ", facts.Ago(exit.time)));
  }
  for (const std::string& cause : CausesOfEnd(facts, service.name)) reasons.Add(1, cause);
  const model::Evidence* evidence = facts.FindEvidence(service.name);
  if (service.exits.empty() || evidence == nullptr || evidence->last_output.empty()) return;
  reasons.Add(0, "its last output:");
  for (const std::string& line : evidence->last_output) reasons.Add(1, "| " + line);
}

void AddWaysToStart(const SystemFacts& facts, Reasons& reasons, const model::ServiceStatus& service,
                    const model::ServiceSpec& spec) {
  const bool never_asked = service.started_by.kind == model::CauseKind::kNone;
  const std::vector<Line> by_name = facts.Lines([&](const Words& args) {
    if (args[0] == "setprop")
      return Has({"ctl.start", "ctl.restart"}, args[1]) && args.back() == service.name;
    if (args[0] == "interface_start") return Has(spec.interfaces, args[1]);
    return Has({"start", "restart", "exec_start", "enable"}, args[0]) && args[1] == service.name;
  });
  for (const Line& line : by_name) {
    if (never_asked || facts.LastSpan(model::SpanKind::kCommand, line.where()) == nullptr) {
      reasons.AddPending(0, line,
                         line.command->args[0] == "enable" ? "would enable it" : "would start it");
    }
  }
  if (!never_asked) return;
  for (const model::ServiceSpec& other : facts.scripts.services) {
    if (Has(other.needs, service.name))
      reasons.Add(0, Cat("starting ", other.name, ", which needs it, would start it"), other.where);
  }
  if (service.disabled) {
    reasons.Add(0,
                Cat("it is disabled, so `class_start` passes it over",
                    by_name.empty() ? Cat(", and no rc file has `start ", service.name, "`") : ""));
    return;
  }
  for (const std::string& group : spec.classes) {
    const std::vector<Line> starts = facts.Lines(
        [&](const Words& args) { return args[0] == "class_start" && args[1] == group; });
    const std::string veto = "persist.init.dont_start_class." + group;
    if (props::ParseBool(facts.Value(veto), false))
      reasons.Add(0, veto + " keeps its class from starting");
    if (starts.empty())
      reasons.Add(0, Cat("its class is never started: no rc file has `class_start ", group, "`"));
    for (const Line& line : starts) reasons.AddPending(0, line, "would start its class");
  }
}

}  // namespace

std::optional<Explanation> ExplainService(const SystemFacts& facts, const std::string& name) {
  Reasons reasons(facts, name);
  const model::ServiceStatus* service = facts.FindService(name);
  const model::ServiceSpec* spec = facts.FindSpec(name);
  if (service == nullptr || spec == nullptr) return {};
  reasons.Add(0, Cat("defined as `", CommandLine(spec->process.args), "`"), spec->where);
  for (const model::Location& where : service->overridden)
    reasons.Add(1, "which overrides an earlier definition", where);
  for (const model::Finding& finding : facts.scripts.findings) {
    if (finding.message.find(Cat("'", name, "'")) != std::string::npos)
      reasons.Add(1, finding.message, finding.where);
  }
  const bool runs = service->state == model::ServiceState::kRunning;
  if (!runs && !service->failure.empty()) reasons.Add(0, "its start failed: " + service->failure);
  AddStart(facts, reasons, *service);
  AddReadiness(facts, reasons, *service, *spec);
  if (service->stopped_by.kind != model::CauseKind::kNone &&
      service->stopped_by.time >= service->started_by.time) {
    reasons.AddChain(0, "stopped by ", service->stopped_by);
  }
  AddExitsAndOutput(facts, reasons, *service);
  if (service->state == model::ServiceState::kStopped && service->waits_for.empty())
    AddWaysToStart(facts, reasons, *service, *spec);
  return reasons.Finish("service", ServiceSummary(facts, *service, *spec));
}

}  // namespace splinit::cli
