#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/str_replace.h"
#include "lib/os/files.h"
#include "protocol/names.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/explain/commands.h"
#include "tools/cli/explain/page_data.h"
#include "tools/cli/explain/plot_page.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/trace.h"

namespace splinit::cli {
namespace {

double Microseconds(int64_t nanoseconds) { return static_cast<double>(nanoseconds) / 1000; }

// The Trace Event format.
std::string ToPerfettoJson(const model::Timeline& timeline) {
  // Spans on one track must nest, so each goes to the first track of its name that is free.
  struct Track {
    size_t id;
    int64_t busy_until;
  };
  std::map<std::string, std::vector<Track>> tracks;
  size_t track_count = 0;
  Json events = Json::array();
  events.push_back(
      {{"ph", "M"}, {"name", "process_name"}, {"pid", 1}, {"args", {{"name", "splinit"}}}});
  for (const model::Span& span : timeline.spans) {
    const std::string name =
        span.kind == model::SpanKind::kService ? span.name : Cat(SpanName(span.kind), "s");
    std::vector<Track>& candidates = tracks[name];
    auto track = std::ranges::find_if(
        candidates, [&](const Track& old) { return old.busy_until <= span.started_at; });
    if (track == candidates.end()) {
      track = candidates.insert(track, {.id = ++track_count});
      events.push_back({{"ph", "M"},
                        {"name", "thread_name"},
                        {"pid", 1},
                        {"tid", track->id},
                        {"args", {{"name", name}}}});
    }
    const int64_t duration = Duration(span, timeline.taken_at);
    track->busy_until = span.started_at + duration;
    events.push_back({{"ph", "X"},
                      {"name", span.name},
                      {"cat", SpanName(span.kind)},
                      {"pid", 1},
                      {"tid", track->id},
                      {"ts", Microseconds(span.started_at - Origin(timeline))},
                      {"dur", Microseconds(duration)},
                      {"args",
                       {{"where", DescribeLocation(span.where)},
                        {"cause", DescribeCause(span.cause)},
                        {"note", span.note}}}});
  }
  return Dump({{"traceEvents", events}, {"displayTimeUnit", "ms"}}, -1);
}

}  // namespace

Command PlotCommand() {
  struct Arguments {
    std::string trace;
    std::string output;
    bool perfetto = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  return WithRemote(
      {.name = "plot",
       .summary = "Draw the boot's timeline as one self-contained HTML page",
       .details = "The page opens with what failed and why, and with the chain of waits that made "
                  "the boot as long as it was.",
       .examples = {"splinit plot boot.trace -o boot.html", "splinit plot --perfetto >boot.json"},
       .options = {TraceOption(&arguments->trace),
                   {"-o,--output", "FILE", "Where to write (default: standard output)",
                    &arguments->output},
                   {"--perfetto", "", "Write JSON that Perfetto opens instead",
                    &arguments->perfetto}}},
      [arguments](client::Client& client) -> absl::StatusOr<int> {
        if (arguments->output.empty() && isatty(STDOUT_FILENO) != 0) {
          return Invalid("the plot is not for a terminal; redirect it, or give -o FILE");
        }
        const bool is_live = arguments->trace.empty();
        ASSIGN_OR_RETURN(client::Trace trace,
                         is_live ? client.GetTrace() : ReadTrace(arguments->trace));
        if (is_live && !arguments->perfetto) AddEvidence(client, trace);
        const SystemFacts facts(std::move(trace));
        const std::string content =
            arguments->perfetto
                ? ToPerfettoJson(facts.timeline) + "\n"
                : absl::StrReplaceAll(kPlotPage, {{"TIMELINE_JSON", PageData(facts)}});
        os::UniqueFd file;
        if (!arguments->output.empty()) {
          ASSIGN_OR_RETURN(file, os::Open(arguments->output, O_WRONLY | O_CREAT | O_TRUNC, 0666));
        }
        RETURN_IF_ERROR(os::WriteAll(file.valid() ? file.get() : STDOUT_FILENO, content));
        return 0;
      });
}

}  // namespace splinit::cli
