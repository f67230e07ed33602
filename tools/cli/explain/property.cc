#include <algorithm>

#include "protocol/names.h"
#include "tools/cli/explain/subjects.h"

namespace splinit::cli {
namespace {

// A line without '=' is quoted whole.
bool IsAbout(const model::Finding& refusal, const std::string& name) {
  return refusal.message.find(Cat("'", name, "'")) != std::string::npos ||
         refusal.message.starts_with(Cat("'", name, " "));
}

void AddOrigins(const SystemFacts& facts, Reasons& reasons, const model::Property& property,
                const std::vector<Line>& setters) {
  for (const model::Origin& origin : property.origins) {
    if (&origin != property.origins.data()) {
      reasons.Add(0, Cat("that overrode '", origin.value, "' from ", origin.source));
      continue;
    }
    const auto setter = std::ranges::find(
        setters, origin.source, [](const Line& line) { return DescribeLocation(line.where()); });
    const model::Span* run = setter == setters.end()
                                 ? nullptr
                                 : facts.LastSpan(model::SpanKind::kCommand, setter->where());
    if (run != nullptr) {
      reasons.AddChain(0, "set by ",
                       {model::CauseKind::kCommand, run->where, run->name, 0, run->started_at});
    } else {
      reasons.Add(0, "set by " + origin.source);
    }
  }
}

}  // namespace

std::optional<Explanation> ExplainProperty(const SystemFacts& facts, const std::string& name) {
  Reasons reasons(facts, name);
  const auto property = std::ranges::find(facts.properties, name, &model::Property::name);
  const bool is_set = property != facts.properties.end();
  const std::vector<Line> setters =
      facts.Lines([&](const Words& args) { return args[0] == "setprop" && args[1] == name; });
  if (is_set) AddOrigins(facts, reasons, *property, setters);
  bool is_refused = false;
  for (const model::Finding& refusal : facts.refusals) {
    if (!IsAbout(refusal, name)) continue;
    reasons.Add(0, "refused: " + refusal.message, refusal.where);
    is_refused = true;
  }
  for (const Line& line : setters) {
    const model::Span* run = facts.LastSpan(model::SpanKind::kCommand, line.where());
    if (run == nullptr || !run->note.empty() || !is_set)
      reasons.AddPending(0, line, "would set it");
  }
  for (const model::Action& action : facts.scripts.actions) {
    if (std::ranges::count(action.conditions, name, &model::Variable::name) > 0)
      reasons.AddAction(0, action);
  }
  for (const Line& line : facts.Lines(
           [&](const Words& args) { return args[0] == "wait_for_prop" && args[1] == name; })) {
    const bool holds = facts.status.queue.where == line.where();
    reasons.Add(0, line.text() + (holds ? " holds the queue for it now" : " depends on it"),
                line.where());
  }
  const bool is_known = !reasons.empty() || facts.FindSpec(ServiceOfProperty(name)) != nullptr;
  if (!is_set && !is_known) return {};
  if (!is_set && !reasons.AddServiceBehind(0, name) && setters.empty() && !is_refused)
    reasons.Add(0, "no rc file sets it; a program, a prop file or --prop must");
  return reasons.Finish("property", is_set ? Cat("is '", property->value, "'") : "is not set");
}

}  // namespace splinit::cli
