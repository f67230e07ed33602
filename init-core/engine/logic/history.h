// The record of what happened, in bounded memory: all of the boot, the latest of the rest, and
// failures for longer than that.
#pragma once

#include <algorithm>

#include "init-core/engine/logic/moved_lines.h"
#include "lib/text/tokenizer.h"

namespace splinit::engine {

// A command as it could be written in an rc file.
inline std::string CommandText(const Words& args) {
  constexpr size_t kLongest = 240;
  std::string text;
  for (const std::string& arg : args) {
    if (!text.empty()) text += ' ';
    text += text::QuoteWord(arg);
    if (text.size() > kLongest) return text.substr(0, kLongest) + "...";
  }
  return text;
}

class History {
 public:
  History(model::HistoryState& state, Context& context) : state_(state), context_(context) {}

  void Record(model::Span span) {
    if (span.ended_at == 0) span.ended_at = context_.now;
    const bool is_boot = state_.boot_done_at == 0 && state_.boot_spans.size() < kMaxBootSpans;
    (is_boot ? state_.boot_spans : state_.later_spans).push_back(std::move(span));
    if (state_.later_spans.size() <= kMaxLaterSpans) return;
    Retire(std::move(state_.later_spans.front()));
    state_.later_spans.pop_front();
  }
  // For what is learnt of a service's run after its end.
  void AmendRun(const std::string& service, os::Nanos started_at, model::SpanResult result,
                const std::string& note) {
    for (auto* spans : {&state_.later_spans, &state_.boot_spans}) {
      const auto run = std::find_if(spans->rbegin(), spans->rend(), [&](const model::Span& span) {
        return span.started_at == started_at && span.name == service;
      });
      if (run == spans->rend()) continue;
      run->result = result;
      run->note = note;
      return;
    }
  }
  void EndBoot() { state_.boot_done_at = context_.now; }

  void CountFailure() { ++state_.failed_commands; }
  void Failed(const model::Location& where, std::string_view command, std::string_view cause) {
    CountFailure();
    context_.LogAt(kError, where, "'", command, "' failed: ", cause);
  }
  void Skipped(const model::Location& where, std::string_view keyword, std::string_view reason) {
    std::string what = Cat(keyword, ": ", reason);
    context_.LogAt(kDebug, where, "skipped ", what);
    // A built-in step is nothing that the user asked for.
    if (where.file.empty()) return;
    if (state_.skipped.size() >= kMaxSkipped && !state_.skipped.contains(what)) what = "others";
    const auto [entry, is_new] = state_.skipped.try_emplace(std::move(what));
    if (is_new) entry->second = {entry->first, 0, where};
    ++entry->second.count;
  }

  void Follow(const MovedLines& moved) {
    for (model::Span& span : state_.boot_spans) moved.Follow(span);
    for (model::Span& span : state_.later_spans) moved.Follow(span);
    for (model::Span& span : state_.old_failures) moved.Follow(span);
  }

 private:
  static constexpr size_t kMaxBootSpans = 8192, kMaxLaterSpans = 512, kMaxSkipped = 128;
  static constexpr size_t kMaxOldFailures = 256;

  // A failure that repeats takes one place, and a missing path gives way to any other failure.
  void Retire(model::Span span) {
    using enum model::SpanResult;
    auto& failures = state_.old_failures;
    if (!span.note.empty() && span.result != kSkipped && span.result != kStopped) {
      auto replaced = std::ranges::find_if(failures, [&](const model::Span& old) {
        return old.where == span.where && old.kind == span.kind && old.name == span.name;
      });
      const bool is_repeat = replaced != failures.end();
      const auto place = replaced - failures.begin();
      failures.push_back(std::move(span));
      if (!is_repeat && failures.size() <= kMaxOldFailures) return;
      replaced = is_repeat ? failures.begin() + place
                           : std::ranges::find(failures, kAbsent, &model::Span::result);
      failures.erase(replaced != failures.end() ? replaced : failures.begin());
    }
    ++state_.dropped_spans;
  }

  model::HistoryState& state_;
  Context& context_;
};

}  // namespace splinit::engine
