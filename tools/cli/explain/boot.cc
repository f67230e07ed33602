
#include <algorithm>

#include "absl/strings/str_join.h"
#include "tools/cli/explain/failures.h"
#include "tools/cli/explain/subjects.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxListed = 20;
// With more, each folder gets one line.
constexpr size_t kMaxMissingListed = 12;
constexpr size_t kMaxNamed = 3;

void AddCommands(Reasons& reasons, int depth, const std::vector<Failure>& commands) {
  // The latest matter most to one who asks long after the boot, and the first to one who boots.
  const size_t left_out = commands.size() - std::min(commands.size(), kMaxListed);
  for (size_t at = 0; at < commands.size(); ++at) {
    if (at == kMaxListed / 2 && left_out > 0) {
      reasons.Add(depth, Cat("... ", left_out, " more; `splinit blame --all` has them"));
      at += left_out;
    }
    const Failure& failure = commands[at];
    reasons.Add(depth, Cat("`", failure.span->name, "`: ", failure.cause), failure.span->where);
  }
}

void AddMissingPaths(Reasons& reasons, const MissingPaths& missing) {
  size_t count = 0;
  for (const auto& [folder, commands] : missing) count += commands.size();
  if (count == 0) return;
  reasons.Add(0, Cat(Counted(count, "command"),
                     " met a path that does not exist; `splinit why PATH` says more"));
  for (const auto& [folder, commands] : missing) {
    if (count <= kMaxMissingListed) {
      reasons.Add(1, "in " + folder);
      AddCommands(reasons, 2, commands);
      continue;
    }
    Words names;
    for (const Failure& failure : commands) {
      const std::string name = failure.path.substr(
          std::min(failure.path.size(), folder.size() + (folder == "/" ? 0 : 1)));
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    }
    const size_t more = names.size() - std::min(names.size(), kMaxNamed);
    names.resize(names.size() - more);
    reasons.Add(1, Cat(commands.size(), " in ", folder, ": ", absl::StrJoin(names, ", "),
                       more > 0 ? Cat(" and ", more, " more") : ""));
  }
}

void AddFailures(const SystemFacts& facts, Reasons& reasons) {
  const Failures failures = FindFailures(facts);
  for (const Failure& failure : failures.programs) {
    const model::Span& run = *failure.span;
    reasons.Add(0, Cat(IsExecRun(run) ? "" : "the service ", run.name, " ", failure.cause),
                run.where);
    for (const std::string& detail : failure.details) reasons.Add(1, detail);
  }
  size_t kept = 0;
  for (const Failure& failure : failures.commands) kept += failure.count;
  if (const size_t count = std::max<size_t>(kept, facts.status.failed_commands); count > 0) {
    reasons.Add(0, Counted(count, "command") + " failed");
    AddCommands(reasons, 1, failures.commands);
    if (count > kept) reasons.Add(1, Cat("and ", count - kept, " times that are no longer kept"));
  }
  AddMissingPaths(reasons, failures.missing_paths);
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
