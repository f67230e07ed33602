#include "tools/cli/explain/page_data.h"

#include <nlohmann/json.hpp>

#include "absl/strings/str_replace.h"
#include "lib/os/log.h"
#include "protocol/names.h"
#include "tools/cli/explain/failures.h"
#include "tools/cli/explain/subjects.h"
#include "tools/cli/explain/waits.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::cli {
namespace {

// The page's lists hold entries: {line, cause, place, span, details: [entry]}.
class PageEntries {
 public:
  explicit PageEntries(const SystemFacts& facts) : facts_(facts) {}

  Json Entry(const std::string& line, const std::string& cause, const model::Location& where,
             const model::Span* span) const {
    return {{"line", os::Printable(line)},
            {"cause", os::Printable(cause)},
            {"place", where.file.empty() ? "" : DescribeLocation(where)},
            {"span", span == nullptr ? -1 : span - facts_.timeline.spans.data()},
            {"details", Json::array()}};
  }

  Json Of(const std::vector<Failure>& failures) const {
    Json list = Json::array();
    for (const Failure& failure : failures) {
      Json entry = Entry(RcLine(*failure.span), failure.cause, failure.span->where, failure.span);
      for (const std::string& detail : failure.details) {
        entry["details"].push_back(Entry("", detail, {}, nullptr));
      }
      list.push_back(std::move(entry));
    }
    return list;
  }

  Json Of(const Wait& wait) const {
    Json entry = Entry(RcLine(*wait.span), "", wait.span->where, wait.span);
    entry["from"] = wait.from - Origin(facts_.timeline);
    entry["length"] = wait.length;
    entry["details"] = Of(wait.causes);
    return entry;
  }

  Json Of(const std::vector<WaitCause>& causes) const {
    Json list = Json::array();
    for (const auto& [text, where, span] : causes) list.push_back(Entry("", text, where, span));
    return list;
  }

  // Lines of rc and prop files that had no effect.
  Json Mistakes() const {
    Json list = Json::array();
    for (const auto* findings : {&facts_.scripts.findings, &facts_.refusals}) {
      for (const model::Finding& finding : *findings) {
        if (finding.severity != model::Severity::kError) continue;
        list.push_back(Entry("", finding.message, finding.where, nullptr));
      }
    }
    return list;
  }

  // What holds a boot that is not done.
  Json Stuck() const {
    Json list = Json::array();
    const model::QueueStatus& queue = facts_.status.queue;
    if (facts_.timeline.boot_done_at != 0) return list;
    const model::Span* held = facts_.LastSpan([](const model::Span& span) {
      return span.kind == model::SpanKind::kCommand && span.ended_at == 0;
    });
    if (held == nullptr) return list;
    const std::string time = FormatDuration(Duration(*held, facts_.timeline.taken_at));
    Json entry =
        Entry(held->name, "holds the action queue, and has for " + time, held->where, held);
    if (const auto property = ExplainProperty(facts_, queue.name);
        property && !queue.name.empty()) {
      entry["details"].push_back(Entry("", Cat(queue.name, " ", property->summary), {}, nullptr));
      for (const Reason& reason : property->reasons) {
        if (reason.where == queue.where) continue;
        entry["details"].push_back(Entry("", reason.text, reason.where, nullptr));
      }
    }
    list.push_back(std::move(entry));
    return list;
  }

 private:
  std::string RcLine(const model::Span& span) const {
    if (span.kind == model::SpanKind::kAction) return "on " + span.name;
    if (IsExecRun(span)) return span.cause.text.empty() ? span.name : span.cause.text;
    if (span.kind != model::SpanKind::kService) return span.name;
    const model::ServiceSpec* spec = facts_.FindSpec(span.name);
    return Cat("service ", span.name, spec == nullptr ? "" : " " + CommandLine(spec->process.args));
  }

  const SystemFacts& facts_;
};

Json PageSpans(const model::Timeline& timeline) {
  Json spans = Json::array();
  for (const model::Span& span : timeline.spans) {
    Json item = SpanJson(span, timeline.taken_at);
    item["name"] = os::Printable(span.name);
    item["started_at"] = span.started_at - Origin(timeline);
    item["result"] = ResultName(ResultOf(span));
    spans.push_back(std::move(item));
  }
  return spans;
}

}  // namespace

std::string PageData(const SystemFacts& facts) {
  const model::Timeline& timeline = facts.timeline;
  const PageEntries entries(facts);
  const Failures failures = FindFailures(facts);
  Json missing = Json::array();
  for (const auto& [folder, commands] : failures.missing_paths) {
    missing.push_back({{"folder", os::Printable(folder)}, {"commands", entries.Of(commands)}});
  }
  const WaitChain chain = FindWaits(facts);
  Json waits = Json::array();
  for (const Wait& wait : chain.waits) waits.push_back(entries.Of(wait));
  const Json page = {{"spans", PageSpans(timeline)},
                     {"dropped", timeline.dropped},
                     {"done", timeline.boot_done_at != 0},
                     {"boot_took", chain.end - Origin(timeline)},
                     {"taken_at", timeline.taken_at - Origin(timeline)},
                     {"stuck", entries.Stuck()},
                     {"programs", entries.Of(failures.programs)},
                     {"commands", entries.Of(failures.commands)},
                     {"mistakes", entries.Mistakes()},
                     {"missing", missing},
                     {"waits", waits},
                     {"rest", chain.rest},
                     {"busy_triggers", entries.Of(chain.busy_triggers)}};
  return absl::StrReplaceAll(Dump(page, -1), {{"<", "\\u003c"}});
}

}  // namespace splinit::cli
