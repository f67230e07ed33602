#include "tools/cli/explain/facts.h"

#include <algorithm>
#include <span>

#include "absl/strings/str_join.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/trace.h"

namespace splinit::cli {
namespace {

template <typename Item>
const Item* FindBy(const std::vector<Item>& items, const std::string& name,
                   std::string Item::*key) {
  const auto found = std::ranges::find(items, name, key);
  return found == items.end() ? nullptr : &*found;
}

}  // namespace

std::string CommandLine(const Words& words) {
  return absl::StrJoin(words, " ", [](std::string* line, const std::string& word) {
    *line += word.empty() || word.find(' ') != std::string::npos ? Cat("\"", word, "\"") : word;
  });
}

std::string ServiceOfProperty(const std::string& property) {
  for (const std::string_view prefix : {"init.svc.", "init.svc_ready."}) {
    if (property.starts_with(prefix)) return property.substr(prefix.size());
  }
  return "";
}

const model::ServiceStatus* SystemFacts::FindService(const std::string& name) const {
  return FindBy(status.services, name, &model::ServiceStatus::name);
}

const model::ServiceSpec* SystemFacts::FindSpec(const std::string& name) const {
  return FindBy(scripts.services, name, &model::ServiceSpec::name);
}

const model::Evidence* SystemFacts::FindEvidence(const std::string& service) const {
  return FindBy(evidence, service, &model::Evidence::service);
}

std::vector<Line> SystemFacts::Lines(const std::function<bool(const Words&)>& wanted) const {
  std::vector<Line> lines;
  const auto consider = [&](const Line& line) {
    if (line.command->args.size() >= 2 && wanted(line.command->args)) lines.push_back(line);
  };
  for (const model::Action& action : scripts.actions) {
    for (const model::Command& command : action.commands) consider({&command, &action, nullptr});
  }
  for (const model::ServiceSpec& service : scripts.services) {
    for (const model::Command& command : service.onrestart) consider({&command, nullptr, &service});
  }
  return lines;
}

std::vector<Line> SystemFacts::Raisers(const std::string& event) const {
  return Lines([&](const Words& args) { return args[0] == "trigger" && args[1] == event; });
}

const model::Span* SystemFacts::LastSpan(
    const std::function<bool(const model::Span&)>& wanted) const {
  const auto& spans = timeline.spans;
  const auto found = std::find_if(spans.rbegin(), spans.rend(), wanted);
  return found == spans.rend() ? nullptr : &*found;
}

const model::Span* SystemFacts::LastSpan(model::SpanKind kind, const model::Location& where) const {
  return LastSpan(
      [&](const model::Span& span) { return span.kind == kind && span.where == where; });
}

const model::Span* SystemFacts::LastRaise(const std::string& event) const {
  return LastSpan(
      [&](const auto& span) { return span.kind == model::SpanKind::kEvent && span.name == event; });
}

const model::Span* SystemFacts::EnclosingRun(const model::Cause& cause) const {
  std::optional<model::Location> section;
  const auto consider = [&](const model::Location& where,
                            const std::vector<model::Command>& commands) {
    if (where.file == cause.where.file &&
        std::ranges::count(commands, cause.where.line, &model::Command::line) > 0) {
      section = where;
    }
  };
  for (const auto& action : scripts.actions) consider(action.where, action.commands);
  for (const auto& spec : scripts.services) consider(spec.where, spec.onrestart);
  return LastSpan([&](const model::Span& span) {
    return span.kind == model::SpanKind::kAction && span.where == section &&
           span.started_at <= cause.time;
  });
}

std::string SystemFacts::Value(const std::string& name) const { return ValueOf(*this, name); }

text::PropertyLookup SystemFacts::Lookup() const {
  return [this](std::string_view name) { return ValueOf(*this, name); };
}

std::string SystemFacts::Expanded(const std::string& word) const {
  return text::Expand(word, Lookup()).value_or(word);
}

bool SystemFacts::IsLooping(const model::ServiceStatus& service) const {
  if (service.exits.size() < 2) return false;
  const auto last_two = std::span(service.exits).last(2);
  const bool has_recovered = service.state == model::ServiceState::kRunning &&
                             status.now - service.started_at > kStableAfter;
  const bool was_stopped = service.stopped_by.time > last_two[0].time ||
                           service.started_by.kind != model::CauseKind::kRestart;
  return !has_recovered && !was_stopped && service.state != model::ServiceState::kStopped &&
         std::ranges::all_of(
             last_two, [](const model::Exit& exit) { return exit.code != 0 || exit.signal != 0; });
}

std::string SystemFacts::Ago(os::Nanos time) const {
  return FormatDuration(status.now - time) + " ago";
}

std::string SystemFacts::AsFarAsKept(const char* denial) const {
  return Cat(denial, timeline.dropped > 0
                         ? ", unless in the part of the timeline that is no longer kept"
                         : "");
}

}  // namespace splinit::cli
