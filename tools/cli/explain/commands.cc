#include "tools/cli/explain/commands.h"

#include <algorithm>
#include <cstdio>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "lib/os/files.h"
#include "lib/text/hints.h"
#include "protocol/names.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/explain/explanation.h"
#include "tools/cli/explain/plot_page.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

absl::StatusOr<SystemFacts> GatherFacts(client::Client& client, const std::string& name) {
  SystemFacts facts;
  ASSIGN_OR_RETURN(client::Configuration configuration, client.GetConfiguration());
  facts.scripts = std::move(configuration.scripts);
  ASSIGN_OR_RETURN(facts.status, client.GetStatus());
  ASSIGN_OR_RETURN(facts.timeline, client.GetTimeline());
  ASSIGN_OR_RETURN(facts.properties, client.GetProperties(""));
  if (std::ranges::count(facts.status.services, name, &model::ServiceStatus::name) > 0) {
    ASSIGN_OR_RETURN(const auto chunks, client.GetLog(name));
    for (const model::LogChunk& chunk : chunks) facts.output += chunk.bytes;
  }
  return facts;
}

absl::Status UnknownName(const SystemFacts& facts, const std::string& name) {
  std::vector<std::string_view> known;
  known.reserve(facts.status.services.size() + facts.scripts.actions.size() +
                facts.properties.size());
  for (const auto& service : facts.status.services) known.push_back(service.name);
  for (const auto& action : facts.scripts.actions) known.push_back(action.event);
  for (const auto& property : facts.properties) known.push_back(property.name);
  for (const model::Finding& finding : facts.scripts.findings) {
    if (finding.message.find(text::Quoted(name)) == std::string::npos) continue;
    return absl::NotFoundError(Cat("'", name, "' was not loaded: ", DescribeLocation(finding.where),
                                   ": ", finding.message));
  }
  return absl::NotFoundError(
      Cat("no service, property or event is named '", name, "'", text::Hint(name, known)));
}

void PrintExplanation(const Explanation& explanation) {
  PrintLine(explanation.kind == "boot"
                ? "The boot " + explanation.summary
                : Cat("The ", explanation.kind, " ", explanation.name, " ", explanation.summary),
            Colour::kBold);
  for (const Reason& reason : explanation.reasons) {
    PrintLine(
        Cat(std::string(2 * reason.depth + 2, ' '), reason.text,
            reason.where.file.empty() ? "" : Cat("  (", DescribeLocation(reason.where), ")")));
  }
}

Option TraceOption(std::string* path) {
  return {"TRACE", "", "A file saved by `--trace` (default: ask the running system)", path};
}

absl::StatusOr<model::Timeline> LoadTimeline(client::Client& client, const std::string& trace) {
  if (trace.empty()) return client.GetTimeline();
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(trace));
  auto timeline = client::DecodeTrace(bytes);
  if (timeline.ok()) return timeline;
  return absl::DataLossError(Cat(trace, ": ", timeline.status().message()));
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

Command WhyCommand() {
  const auto name = std::make_shared<std::string>();
  const auto json = std::make_shared<bool>();
  return WithRemote(
      {.name = "why",
       .summary = "Explain a service, a property, an event, or what the boot waits for",
       .details = "It gives the chain of triggers and commands that led to the present state, or "
                  "what stands in the way, each with file:line.",
       .examples = {"splinit why httpd", "splinit why sys.boot_completed", "splinit why"},
       .options = {{"NAME", "", "A service, property or event (default: the boot)", name.get()},
                   {"--json", "", "Print JSON", json.get()}}},
      [name, json](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(const SystemFacts facts, GatherFacts(client, *name));
        const std::vector<Explanation> explanations = Explain(facts, *name);
        if (explanations.empty()) return UnknownName(facts, *name);
        if (*json) {
          std::puts(ToJson(explanations).c_str());
        } else {
          std::ranges::for_each(explanations, PrintExplanation);
        }
        return 0;
      });
}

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
        ASSIGN_OR_RETURN(const model::Timeline timeline, LoadTimeline(client, arguments->trace));
        const std::string content =
            arguments->perfetto
                ? ToPerfettoJson(timeline) + "\n"
                : absl::StrReplaceAll(kPlotPage, {{"TIMELINE_JSON", ToPageJson(timeline)}});
        os::UniqueFd file;
        if (!arguments->output.empty()) {
          ASSIGN_OR_RETURN(file, os::Open(arguments->output, O_WRONLY | O_CREAT | O_TRUNC, 0666));
        }
        RETURN_IF_ERROR(os::WriteAll(file.valid() ? file.get() : STDOUT_FILENO, content));
        return 0;
      });
}

}  // namespace splinit::cli
