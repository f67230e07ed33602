// The record of what happened, in bounded memory: all of the boot, and the latest of the rest.
#pragma once

#include "init-core/engine/logic/moved_lines.h"
#include "lib/text/tokenizer.h"

namespace splinit::engine {

// A command as it could be written in an rc file.
inline std::string CommandText(const Words& args) {
  constexpr size_t kLongest = 240;
  std::string text;
  for (const std::string& arg : args) {
    text += Cat(text.empty() ? "" : " ", text::QuoteWord(arg));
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
    state_.later_spans.pop_front();
    ++state_.dropped_spans;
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
    ++state_.skipped.try_emplace(what, model::Skipped{what, 0, where}).first->second.count;
  }

  void Follow(const MovedLines& moved) {
    for (model::Span& span : state_.boot_spans) moved.Follow(span);
    for (model::Span& span : state_.later_spans) moved.Follow(span);
  }

 private:
  static constexpr size_t kMaxBootSpans = 8192, kMaxLaterSpans = 512, kMaxSkipped = 128;

  model::HistoryState& state_;
  Context& context_;
};

}  // namespace splinit::engine
