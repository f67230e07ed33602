#include "tools/cli/explain/failures.h"

#include <algorithm>

#include "lib/os/files.h"
#include "lib/text/lines.h"
#include "protocol/names.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxFolders = 16;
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

// The longest argument that the cause names, or else the last path in the command or the cause.
std::string MissingPathOf(const model::Span& command) {
  std::string named;
  const size_t start = std::min(command.note.find('/'), command.note.size());
  std::string last = command.note.substr(start, command.note.find(": ", start) - start);
  for (const std::string& word : WordsOf(command.name)) {
    if (!word.starts_with('/')) continue;
    last = word;
    if (word.size() > named.size() && command.note.find(word) != std::string::npos) named = word;
  }
  std::string path;
  for (const std::string_view name : text::Split(named.empty() ? last : named, '/')) {
    if (!name.empty()) path += Cat("/", name);
  }
  return path.empty() ? "/" : path;
}

// The deepest folder that holds all their paths.
std::string CommonFolder(const std::vector<Failure>& commands) {
  std::string folder = os::Dirname(commands.front().path);
  for (const Failure& failure : commands) {
    while (folder != "/" && !os::IsBelow(failure.path, folder)) folder = os::Dirname(folder);
  }
  return folder;
}

// By what lies directly in `folder`.
MissingPaths Subdivide(const std::string& folder, const std::vector<Failure>& commands) {
  MissingPaths by_name;
  for (const Failure& failure : commands) {
    const size_t end = failure.path.find('/', folder.size() + 1);
    by_name[end == std::string::npos ? folder : failure.path.substr(0, end)].push_back(failure);
  }
  MissingPaths parts;
  for (auto& [name, part] : by_name) parts[CommonFolder(part)].swap(part);
  return parts;
}

// Divides the fullest folder, for as long as the list stays short.
MissingPaths GroupByFolder(std::vector<Failure> commands) {
  if (commands.empty()) return {};
  for (Failure& failure : commands) failure.path = MissingPathOf(*failure.span);
  MissingPaths settled;
  for (MissingPaths open = Subdivide("/", commands); !open.empty();) {
    auto fullest = open.extract(
        std::ranges::max_element(open, {}, [](const auto& group) { return group.second.size(); }));
    MissingPaths parts = Subdivide(fullest.key(), fullest.mapped());
    if (parts.size() > 1 && settled.size() + open.size() + parts.size() <= kMaxFolders) {
      open.merge(parts);
    } else {
      settled.insert(std::move(fullest));
    }
  }
  return settled;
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
