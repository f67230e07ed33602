#include <fnmatch.h>

#include <algorithm>
#include <map>

#include "absl/strings/numbers.h"
#include "protocol/names.h"
#include "tools/cli/diff/sources.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::diff {
namespace {

// These differ between any two boots. What init.svc* says is compared with its service.
constexpr const char* kVolatileProperties[] = {"init.svc.*",
                                               "init.svc_debug_pid.*",
                                               "init.svc_ready.*",
                                               "ro.boottime.*",
                                               "ro.runtime.firstboot",
                                               "sys.system_server.start_*",
                                               "persist.sys.boot.reason.history"};

Outcome OutcomeOfRun(const model::Span& span, os::Nanos now) {
  using enum model::SpanResult;
  const model::SpanResult result = cli::ResultOf(span);
  const bool is_service = span.kind == model::SpanKind::kService;
  Outcome outcome{.text = is_service ? "ran" : "succeeded",
                  .is_failure = result == kFailed || result == kAbsent || result == kDaemonized,
                  .is_open = span.ended_at == 0,
                  .lasted = cli::Duration(span, now)};
  if (outcome.is_failure || result == kSkipped) outcome.text = span.note;
  if (outcome.is_open && !is_service) {
    outcome.text = "still waiting";
    outcome.is_failure = true;
  }
  return outcome;
}

// Of several runs, the first failure counts, or else the first.
void AddOutcome(Item& item, Outcome outcome) {
  if (!item.outcome || (outcome.is_failure && !item.outcome->is_failure))
    item.outcome = std::move(outcome);
}

class TraceReader {
 public:
  explicit TraceReader(const client::Trace& trace) : trace_(trace) {}

  Inventory Read() {
    inventory_.has_definitions = trace_.system.has_value();
    if (trace_.system) AddScripts(trace_.system->scripts, inventory_);
    for (size_t at = 0; at < inventory_.items.size(); ++at) {
      const Item& item = inventory_.items[at];
      places_.emplace(KeyOf(item.kind, item.name, item.where), at);
    }
    AddSpans();
    for (Item& item : inventory_.items) {
      if (!item.outcome && item.kind != Kind::kStage)
        item.outcome = {.text = "did not run", .has_run = false};
    }
    if (trace_.system) AddSnapshot(*trace_.system);
    return std::move(inventory_);
  }

 private:
  static std::string KeyOf(Kind kind, const std::string& name, const model::Location& where) {
    const bool is_line = kind == Kind::kCommand && !where.file.empty();
    return Cat(static_cast<int>(kind), is_line ? DescribeLocation(where) : name);
  }

  Item& ItemOf(Kind kind, const model::Span& span, const model::Span* action = nullptr) {
    const auto [place, is_new] =
        places_.try_emplace(KeyOf(kind, span.name, span.where), inventory_.items.size());
    if (is_new) {
      const bool is_on = action != nullptr && action->cause.kind != model::CauseKind::kRestart;
      inventory_.items.push_back({kind,
                                  span.name,
                                  Cat(is_on ? "on " : "", action != nullptr ? action->name : ""),
                                  span.where,
                                  {span.name}});
    }
    return inventory_.items[place->second];
  }

  void AddSpans() {
    const model::Timeline& timeline = trace_.timeline;
    const std::vector<const model::Span*> actions = cli::EnclosingActions(timeline);
    const cli::QueueTime time = cli::ShareQueueTime(timeline, timeline.taken_at);
    for (size_t at = 0; at < timeline.spans.size(); ++at) {
      const model::Span& span = timeline.spans[at];
      Outcome outcome = OutcomeOfRun(span, timeline.taken_at);
      if (span.kind == model::SpanKind::kStage) {
        Item& stage = ItemOf(Kind::kStage, span);
        if (!stage.time) stage.time = time.own[at];
      } else if (span.kind == model::SpanKind::kCommand) {
        Item& command = ItemOf(Kind::kCommand, span, actions[at]);
        if (!command.time && span.ended_at != 0) command.time = time.own[at];
        AddOutcome(command, std::move(outcome));
      } else if (cli::IsExecRun(span)) {
        const auto command = places_.find(KeyOf(Kind::kCommand, "", span.where));
        if (command == places_.end() || !outcome.is_failure) continue;
        outcome.text = "its process " + outcome.text;
        AddOutcome(inventory_.items[command->second], std::move(outcome));
      } else if (span.kind == model::SpanKind::kService) {
        AddOutcome(ItemOf(Kind::kService, span), std::move(outcome));
      }
    }
  }

  void AddSnapshot(const model::Snapshot& system) {
    for (const model::Evidence& evidence : system.evidence) {
      const auto service = places_.find(KeyOf(Kind::kService, evidence.service, {}));
      if (service == places_.end()) continue;
      Lines& lines = inventory_.items[service->second].outcome->evidence =
          evidence.missing_libraries;
      if (!evidence.last_output.empty()) lines.push_back("| " + evidence.last_output.back());
    }
    for (const model::Property& property : system.properties) {
      const auto fits = [&](const char* pattern) {
        return fnmatch(pattern, property.name.c_str(), 0) == 0;
      };
      if (std::ranges::any_of(kVolatileProperties, fits)) continue;
      inventory_.items.push_back(
          {Kind::kProperty, property.name, "", PlaceOf(property), {Cat("'", property.value, "'")}});
    }
    AddFindings(system.scripts.findings, inventory_);
    AddFindings(system.refusals, inventory_);
  }

  // Empty unless a line of a file has set it.
  static model::Location PlaceOf(const model::Property& property) {
    const std::string source = property.origins.empty() ? "" : property.origins[0].source;
    const size_t colon = source.rfind(':');
    uint32_t line = 0;
    if (!source.starts_with('/') || colon == std::string::npos ||
        !absl::SimpleAtoi(source.substr(colon + 1), &line))
      return {};
    return {source.substr(0, colon), line};
  }

  const client::Trace& trace_;
  Inventory inventory_;
  std::map<std::string, size_t> places_;
};

}  // namespace

Inventory InventoryOfTrace(const client::Trace& trace) { return TraceReader(trace).Read(); }

}  // namespace splinit::diff
