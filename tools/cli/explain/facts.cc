#include "tools/cli/explain/facts.h"

#include <algorithm>
#include <span>

#include "absl/strings/str_join.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

constexpr os::Nanos kStableAfter = 60 * os::kSecond;

}  // namespace

std::string CommandLine(const Words& words) {
  return absl::StrJoin(words, " ", [](std::string* line, const std::string& word) {
    *line += word.empty() || word.find(' ') != std::string::npos ? Cat("\"", word, "\"") : word;
  });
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

std::string SystemFacts::Value(const std::string& name) const {
  const auto property = std::ranges::find(properties, name, &model::Property::name);
  return property == properties.end() ? "" : property->value;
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
