
#include "tools/cli/explain/subjects.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxListed = 20;

void AddFailures(const SystemFacts& facts, Reasons& reasons) {
  for (const model::ServiceStatus& service : facts.status.services) {
    if (service.state != model::ServiceState::kRunning && !service.failure.empty()) {
      reasons.Add(0, Cat("the service ", service.name, " could not be started: ", service.failure),
                  service.where);
    } else if (facts.IsLooping(service)) {
      reasons.Add(0, Cat("the service ", service.name, " is in a crash loop"), service.where);
    }
  }
  if (facts.status.failed_commands == 0) return;
  reasons.Add(0, Counted(facts.status.failed_commands, "command") + " failed");
  size_t listed = 0;
  for (const model::Span& span : facts.timeline.spans) {
    const bool is_failed_exec =
        span.name.starts_with("exec '") && span.note.starts_with("was not started");
    const bool is_failed_command = span.kind == model::SpanKind::kCommand && !span.note.empty() &&
                                   !span.note.starts_with("skipped");
    if (!is_failed_exec && !is_failed_command) continue;
    if (++listed > kMaxListed) return reasons.Add(1, "and more; `splinit blame --all` has them");
    reasons.Add(1, Cat("`", span.name, "`: ", span.note), span.where);
  }
}

}  // namespace

Explanation ExplainBoot(const SystemFacts& facts) {
  Reasons reasons(facts, "");
  const model::Status& status = facts.status;
  const model::QueueStatus& queue = status.queue;
  if (queue.waits_for != model::WaitKind::kNothing) {
    reasons.AddChain(0, "the queue is at ",
                     {model::CauseKind::kCommand, queue.where, queue.command, 0, status.now});
    if (queue.pending_events > 0)
      reasons.Add(0, Counted(queue.pending_events, "more trigger") + " queued behind it");
  }
  if (queue.waits_for == model::WaitKind::kProperty) {
    if (const auto property = ExplainProperty(facts, queue.name)) {
      reasons.Add(0, Cat(queue.name, " ", property->summary));
      for (const Reason& reason : property->reasons) {
        if (reason.where != queue.where) reasons.Add(reason.depth + 1, reason.text, reason.where);
      }
    }
  }
  AddFailures(facts, reasons);
  const std::string phase =
      !status.shutdown.empty() ? Cat("is over, and the system shuts down (", status.shutdown, ")")
      : status.boot_done_at != 0
          ? "was done in " + FormatDuration(status.boot_done_at - Origin(facts.timeline))
          : "is not done";
  return reasons.Finish("boot", Cat(phase, "; ", DescribeQueue(status)));
}

}  // namespace splinit::cli
