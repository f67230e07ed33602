#include <algorithm>
#include <cstdio>
#include <nlohmann/json.hpp>

#include "lib/text/hints.h"
#include "protocol/names.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/explain/commands.h"
#include "tools/cli/explain/subjects.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/trace.h"

namespace splinit::cli {
namespace {

absl::StatusOr<client::Trace> TraceToExplain(client::Client& client, const std::string& file,
                                             const std::string& name) {
  ASSIGN_OR_RETURN(client::Trace trace, file.empty() ? client.GetTrace() : ReadTrace(file));
  if (!trace.system) {
    return absl::FailedPreconditionError(
        Cat(file, " holds only the timeline, as an older release's traces do; try `splinit plot`"));
  }
  if (file.empty()) AddEvidence(client, trace, name);
  return trace;
}

// One explanation for each kind of thing that has this name.
std::vector<Explanation> Explain(const SystemFacts& facts, const std::string& name) {
  if (name.empty()) return {ExplainBoot(facts)};
  std::vector<Explanation> explanations;
  for (const auto subject : {ExplainService, ExplainDaemon, ExplainUnloadedService, ExplainProperty,
                             ExplainEvent, ExplainPath}) {
    if (auto explanation = subject(facts, name)) explanations.push_back(*std::move(explanation));
  }
  return explanations;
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
  if (name.starts_with('/')) {
    return absl::NotFoundError(Cat("no command, rule or service names ", name));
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

std::string ExplanationsJson(const std::vector<Explanation>& explanations) {
  Json list = Json::array();
  for (const Explanation& explanation : explanations) {
    Json reasons = Json::array();
    for (const Reason& reason : explanation.reasons) {
      reasons.push_back(Located({{"depth", reason.depth}, {"text", reason.text}}, reason.where));
    }
    list.push_back({{"kind", explanation.kind},
                    {"name", explanation.name},
                    {"summary", explanation.summary},
                    {"reasons", reasons}});
  }
  return Dump(list);
}

}  // namespace

Command WhyCommand() {
  const auto name = std::make_shared<std::string>();
  const auto file = std::make_shared<std::string>();
  const auto json = std::make_shared<bool>();
  return WithRemote(
      {.name = "why",
       .summary = "Explain a service, a property, an event, a path, or the boot",
       .details = "It gives the chain of triggers and commands that led to the present state, or "
                  "what stands in the way, each with file:line. For a path or a folder, it gives "
                  "every command, ueventd rule and service that names it. For the boot, it gives "
                  "what the action queue waits for and what has failed.",
       .examples = {"splinit why httpd", "splinit why sys.boot_completed", "splinit why /dev/ttyS0",
                    "splinit why --trace boot.trace"},
       .options = {{"NAME", "", "A service, property, event or absolute path (default: the boot)",
                    name.get()},
                   {"--trace", "FILE", "Explain a saved boot instead of the running system",
                    file.get()},
                   {"--json", "", "Print JSON", json.get()}}},
      [name, file, json](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(client::Trace trace, TraceToExplain(client, *file, *name));
        SystemFacts facts(std::move(trace));
        const RemoteFiles files(client);
        if (file->empty()) facts.files = &files;
        const std::vector<Explanation> explanations = Explain(facts, *name);
        if (explanations.empty()) return UnknownName(facts, *name);
        if (*json) {
          std::puts(ExplanationsJson(explanations).c_str());
        } else {
          std::ranges::for_each(explanations, PrintExplanation);
        }
        return 0;
      });
}

}  // namespace splinit::cli
