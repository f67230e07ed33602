#include <algorithm>

#include "tools/cli/explain/subjects.h"
#include "tools/cli/text.h"

namespace splinit::cli {

std::optional<Explanation> ExplainDaemon(const SystemFacts& facts, const std::string& name) {
  Reasons reasons(facts, name);
  const auto daemon = std::ranges::find(facts.status.daemons, FindDaemon(name),
                                        [](auto& item) { return std::optional(item.daemon); });
  if (daemon == facts.status.daemons.end()) return {};
  reasons.Add(0, Cat("PID 1 keeps ", daemon->program, " alive; ",
                     Counted(daemon->restarts, "restart"), " so far"));
  if (!daemon->note.empty()) reasons.Add(1, "the last one: " + daemon->note);
  return reasons.Finish("daemon", Cat("is ", StateName(daemon->state), " as pid ", daemon->pid));
}

}  // namespace splinit::cli
