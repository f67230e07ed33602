#include "init-core/engine/heart/history.h"

#include "lib/text/tokenizer.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

constexpr size_t kMaxBootSpans = 8192;
constexpr size_t kMaxLaterSpans = 512;
constexpr size_t kMaxSkippedKinds = 128;
constexpr size_t kMaxCommandText = 240;

}  // namespace

void Record(Machine& machine, model::Span span) {
  model::EngineState& state = machine.state;
  if (span.ended_at == 0) span.ended_at = machine.now;
  if (state.boot_done_at == 0 && state.boot_spans.size() < kMaxBootSpans) {
    return state.boot_spans.push_back(std::move(span));
  }
  if (state.later_spans.size() == kMaxLaterSpans) {
    state.later_spans.pop_front();
    ++state.dropped_spans;
  }
  state.later_spans.push_back(std::move(span));
}

void ReportFailedCommand(Machine& machine, const model::Location& where, std::string_view command,
                         std::string_view cause) {
  ++machine.state.failed_commands;
  machine.Log(os::LogLevel::kError, model::DescribeLocation(where), ": '", command,
              "' failed: ", cause);
}

void ReportSkipped(Machine& machine, const model::Location& where, std::string_view keyword,
                   std::string_view reason) {
  std::string what = Cat(keyword, ": ", reason);
  machine.Log(os::LogLevel::kDebug, model::DescribeLocation(where), ": skipped ", what);
  // A built-in step is nothing that the user asked for.
  if (where.file.empty()) return;
  auto& skipped = machine.state.skipped;
  if (skipped.size() >= kMaxSkippedKinds && !skipped.contains(what)) what = "others";
  ++skipped.try_emplace(what, model::Skipped{what, 0, where}).first->second.count;
}

std::string CommandText(const std::vector<std::string>& args) {
  std::string text;
  for (const std::string& arg : args) {
    if (!text.empty()) text += ' ';
    text += text::QuoteWord(arg);
    if (text.size() > kMaxCommandText) return text.substr(0, kMaxCommandText) + "...";
  }
  return text;
}

}  // namespace splinit::engine
