#include <algorithm>

#include "tools/cli/explain/subjects.h"

namespace splinit::cli {

std::optional<Explanation> ExplainEvent(const SystemFacts& facts, const std::string& name) {
  Reasons reasons(facts, name);
  const model::Span* raised = facts.LastRaise(name);
  const bool has_actions =
      std::ranges::count(facts.scripts.actions, name, &model::Action::event) > 0;
  if (raised == nullptr && !has_actions && !IsOwnEvent(name) && facts.Raisers(name).empty())
    return {};
  if (raised != nullptr) {
    reasons.AddChain(0, "raised by ", raised->cause);
  } else {
    reasons.AddWhyNotRaised(0, name);
  }
  if (!has_actions) reasons.Add(0, "no action has it as its trigger");
  for (const model::Action& action : facts.scripts.actions) {
    if (action.event == name) reasons.AddAction(0, action);
  }
  return reasons.Finish("event", raised != nullptr ? "was raised " + facts.Ago(raised->started_at)
                                                   : facts.AsFarAsKept("has not been raised"));
}

}  // namespace splinit::cli
