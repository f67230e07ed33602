#include "tools/cli/trace/spans.h"

#include <algorithm>
#include <map>

#include "lib/text/tokenizer.h"
#include "tools/cli/text.h"

namespace splinit::cli {

model::SpanResult ResultOf(const model::Span& span) {
  using enum model::SpanResult;
  if (span.result != kUnstated || span.note.empty()) return span.result;
  if (span.kind == model::SpanKind::kService) {
    // The signals that `stop` sends.
    return span.note.ends_with("SIGKILL") || span.note.ends_with("SIGTERM") ? kStopped : kFailed;
  }
  if (span.note.starts_with("skipped")) return kSkipped;
  return span.note.ends_with("No such file or directory") ? kAbsent : kFailed;
}

std::string_view ResultName(model::SpanResult result) {
  constexpr std::string_view kNames[] = {"ok",      "failed",  "absent",
                                         "skipped", "stopped", "daemonized"};
  return EnumName(kNames, result);
}

bool IsExecRun(const model::Span& span) {
  return span.kind == model::SpanKind::kService && span.name.starts_with("exec '");
}

std::vector<std::string> WordsOf(const std::string& line) {
  const std::string ended = line + "\n";
  text::Statement statement;
  if (!text::Tokenizer(ended).Next(statement)) return {line};
  return std::move(statement.words);
}

std::vector<const model::Span*> EnclosingActions(const model::Timeline& timeline) {
  std::vector<const model::Span*> actions(timeline.spans.size());
  // Sections do not nest, so a command belongs to the nearest one above it that has begun.
  std::map<std::pair<std::string_view, uint32_t>, const model::Span*> begun;
  for (size_t at = 0; at < actions.size(); ++at) {
    const model::Span& span = timeline.spans[at];
    const std::pair<std::string_view, uint32_t> place(span.where.file, span.where.line);
    if (span.kind == model::SpanKind::kAction) begun[place] = &span;
    if (span.kind != model::SpanKind::kCommand) continue;
    auto above = begun.upper_bound(place);
    if (above != begun.begin() && (--above)->first.first == place.first)
      actions[at] = above->second;
  }
  return actions;
}

QueueTime ShareQueueTime(const model::Timeline& timeline, os::Nanos until) {
  struct Part {
    os::Nanos from;
    os::Nanos to;
    size_t span;
  };
  const std::vector<const model::Span*> actions = EnclosingActions(timeline);
  std::vector<Part> parts;
  for (size_t at = 0; at < actions.size(); ++at) {
    const model::Span& span = timeline.spans[at];
    const bool is_beside_queue =
        actions[at] != nullptr && actions[at]->cause.kind == model::CauseKind::kRestart;
    if (span.started_at < 0 || span.started_at >= until || is_beside_queue) continue;
    if (span.kind != model::SpanKind::kCommand && span.kind != model::SpanKind::kStage) continue;
    const os::Nanos end = span.ended_at != 0 ? span.ended_at : until;
    parts.push_back({span.started_at, std::clamp(end, span.started_at, until), at});
  }
  std::ranges::stable_sort(parts, {},
                           [](const Part& part) { return std::pair(-part.from, part.to); });

  QueueTime time{.own = std::vector<os::Nanos>(actions.size())};
  std::vector<Part> taken;  // Apart from each other, with the earliest last.
  for (Part part : parts) {
    os::Nanos& own = time.own[part.span] = part.to - part.from;
    const os::Nanos end = part.to;
    for (; !taken.empty() && taken.back().from <= end; taken.pop_back()) {
      own -= std::min(taken.back().to, end) - taken.back().from;
      part.to = std::max(part.to, taken.back().to);
    }
    taken.push_back(part);
  }
  for (; !taken.empty(); taken.pop_back()) {
    const os::Nanos next = taken.size() > 1 ? taken[taken.size() - 2].from : until;
    if (next > taken.back().to) time.pauses.push_back({taken.back().to, next});
  }
  return time;
}

}  // namespace splinit::cli
