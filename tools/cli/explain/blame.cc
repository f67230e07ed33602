#include <algorithm>
#include <cstdio>

#include "absl/strings/numbers.h"
#include "protocol/names.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/explain/commands.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/trace.h"

namespace splinit::cli {
namespace {

absl::StatusOr<model::Timeline> LoadTimeline(client::Client& client, const std::string& file) {
  if (file.empty()) return client.GetTimeline();
  ASSIGN_OR_RETURN(client::Trace trace, ReadTrace(file));
  return std::move(trace.timeline);
}

void PrintBlame(const model::Timeline& timeline, const std::vector<model::Span>& spans) {
  std::vector<Row> rows;
  rows.reserve(spans.size());
  for (const model::Span& span : spans) {
    const std::string note = span.ended_at == 0 ? "still going" : span.note;
    rows.push_back({{FormatDuration(Duration(span, timeline.taken_at))},
                    {FormatDuration(span.started_at - Origin(timeline))},
                    {DescribeLocation(span.where)},
                    {note.empty() ? span.name : Cat(span.name, "  [", note, "]")}});
  }
  PrintTable({"TOOK", "AT", "WHERE", "WHAT"}, rows);
  PrintLine("");
  PrintLine(
      timeline.boot_done_at == 0
          ? "The boot is not done."
          : Cat("The boot took ", FormatDuration(timeline.boot_done_at - Origin(timeline)), "."));
  if (timeline.dropped > 0) PrintLine(Counted(timeline.dropped, "span") + " were not kept.");
}

}  // namespace

Command BlameCommand() {
  struct Arguments {
    std::string trace;
    std::string count = "20";
    bool all = false;
    bool json = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  return WithRemote(
      {.name = "blame",
       .summary = "List the slowest commands, waits and stages",
       .examples = {"splinit blame", "splinit blame boot.trace -n 5"},
       .options = {TraceOption(&arguments->trace),
                   {"-n,--count", "N", "How many to list (default: 20)", &arguments->count},
                   {"--all", "", "List them all", &arguments->all},
                   {"--json", "", "Print JSON", &arguments->json}}},
      [arguments](client::Client& client) -> absl::StatusOr<int> {
        size_t count = 0;
        if (!absl::SimpleAtoi(arguments->count, &count)) {
          return Invalid("--count takes a number, not '", arguments->count, "'");
        }
        ASSIGN_OR_RETURN(const model::Timeline timeline, LoadTimeline(client, arguments->trace));
        std::vector<model::Span> spans = timeline.spans;
        std::erase_if(spans, [](const model::Span& span) {
          return span.kind != model::SpanKind::kCommand && span.kind != model::SpanKind::kStage;
        });
        std::ranges::stable_sort(spans, std::greater(), [&](const auto& span) {
          return Duration(span, timeline.taken_at);
        });
        if (!arguments->all && spans.size() > count) spans.resize(count);
        if (arguments->json) {
          std::puts(ToJson(spans, timeline.taken_at).c_str());
        } else {
          PrintBlame(timeline, spans);
        }
        return 0;
      });
}

}  // namespace splinit::cli
