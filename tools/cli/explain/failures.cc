#include "tools/cli/explain/failures.h"

#include <algorithm>
#include <set>

#include "lib/os/files.h"
#include "protocol/names.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxFolders = 16;
constexpr int kDeepestFolder = 8;
constexpr char kNotStarted[] = "was not started: ";

// Gathers the repeats of one failure.
class FailureList {
 public:
  Failure& Of(const std::string& key) {
    const auto [entry, is_new] = places_.try_emplace(key, list_.size());
    if (is_new) list_.emplace_back();
    return list_[entry->second];
  }
  void Add(const model::Span& span) {
    Failure& failure = Of(Cat(DescribeLocation(span.where), "\n", span.name));
    failure.span = &span;
    failure.cause =
        ++failure.count == 1 ? span.note : Cat(span.note, " (", failure.count, " times)");
  }
  std::vector<Failure> Take() { return std::move(list_); }

 private:
  std::map<std::string, size_t> places_;
  std::vector<Failure> list_;
};

// The longest argument that the cause names, or else the last path.
std::string MissingPathOf(const model::Span& command) {
  std::string named;
  std::string last = "/";
  for (const std::string& word : WordsOf(command.name)) {
    if (!word.starts_with('/')) continue;
    last = word;
    if (word.size() > named.size() && command.note.find(word) != std::string::npos) named = word;
  }
  return named.empty() ? last : named;
}

std::string FolderAtDepth(const std::string& path, int depth) {
  const std::string folder = os::Dirname(path);
  size_t end = 0;
  for (; depth > 0 && end != std::string::npos; --depth) end = folder.find('/', end + 1);
  return folder.substr(0, end);
}

MissingPaths GroupByFolder(std::vector<Failure> commands) {
  for (Failure& failure : commands) failure.path = MissingPathOf(*failure.span);
  int depth = kDeepestFolder;
  for (; depth > 1; --depth) {
    std::set<std::string> folders;
    for (const Failure& failure : commands) folders.insert(FolderAtDepth(failure.path, depth));
    if (folders.size() <= kMaxFolders) break;
  }
  MissingPaths groups;
  for (Failure& failure : commands) {
    std::vector<Failure>& group = groups[FolderAtDepth(failure.path, depth)];
    group.push_back(std::move(failure));
  }
  return groups;
}

void DescribeServiceFailure(const SystemFacts& facts, Failure& failure) {
  const model::Span& run = *failure.span;
  if (run.note.starts_with(kNotStarted)) {
    failure.cause = "could not be started: " + run.note.substr(std::size(kNotStarted) - 1);
  } else if (ResultOf(run) == model::SpanResult::kDaemonized) {
    failure.cause = "does not stay in the foreground";
  } else if (failure.count > 1 && run.cause.kind == model::CauseKind::kRestart) {
    failure.cause = "is in a crash loop: it " + run.note;
  } else {
    failure.cause = run.note;
  }
  failure.details = CausesOfEnd(facts, run.name);
  const model::Evidence* evidence = facts.FindEvidence(run.name);
  if (evidence != nullptr && !evidence->last_output.empty()) {
    failure.details.push_back("| " + evidence->last_output.back());
  }
}

}  // namespace

Failures FindFailures(const SystemFacts& facts) {
  using enum model::SpanResult;
  FailureList programs;
  FailureList commands;
  FailureList absent;
  for (const model::Span& span : facts.timeline.spans) {
    const model::SpanResult result = ResultOf(span);
    if (span.kind == model::SpanKind::kService && !IsExecRun(span)) {
      Failure& failure = programs.Of(span.name);
      if (result == kFailed || result == kDaemonized) {
        failure = {&span, failure.count + 1};
      } else if (span.ended_at != 0 || Duration(span, facts.timeline.taken_at) > kStableAfter) {
        failure = {};
      }
    } else if (result == kAbsent) {
      absent.Add(span);
    } else if (result == kFailed) {
      (IsExecRun(span) && !span.note.starts_with(kNotStarted) ? programs : commands).Add(span);
    }
  }
  Failures failures{programs.Take(), commands.Take(), GroupByFolder(absent.Take())};
  std::erase_if(failures.programs, [](const Failure& failure) { return failure.count == 0; });
  for (Failure& failure : failures.programs) {
    if (!IsExecRun(*failure.span)) DescribeServiceFailure(facts, failure);
  }
  return failures;
}

Words CausesOfEnd(const SystemFacts& facts, const std::string& service) {
  const model::Evidence* evidence = facts.FindEvidence(service);
  Words causes = evidence != nullptr ? evidence->missing_libraries : Words();
  const model::Span* run = facts.LastSpan([&](const model::Span& span) {
    return span.kind == model::SpanKind::kService && span.name == service && span.ended_at != 0;
  });
  if (run != nullptr && ResultOf(*run) == model::SpanResult::kDaemonized) {
    causes.push_back("it " + run->note);
  }
  return causes;
}

}  // namespace splinit::cli
