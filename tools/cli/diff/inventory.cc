#include "tools/cli/diff/inventory.h"

#include <sys/capability.h>

#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "lib/rc/loader.h"
#include "lib/text/tokenizer.h"
#include "protocol/fields.h"
#include "protocol/names.h"

namespace splinit::diff {
namespace {

std::string LineOf(const model::Command& command) {
  return absl::StrJoin(command.args, " ", [](std::string* line, const std::string& word) {
    *line += text::QuoteWord(word);
  });
}

std::string CapabilitiesLine(std::vector<uint8_t> capabilities) {
  std::ranges::sort(capabilities);
  std::string line = "capabilities";
  for (const uint8_t capability : capabilities) {
    char* const name = cap_to_name(capability);
    const std::string upper = absl::AsciiStrToUpper(name != nullptr ? name : "");
    cap_free(name);
    line += " " + upper.substr(upper.starts_with("CAP_") ? 4 : 0);
  }
  return line;
}

std::string WithoutLineNumbers(std::string message) {
  for (size_t colon = message.find(':'); colon != std::string::npos;
       colon = message.find(':', colon + 1)) {
    const size_t end = std::min(message.find_first_not_of("0123456789", colon + 1), message.size());
    if (end > colon + 1) message.replace(colon + 1, end - colon - 1, "N");
  }
  return message;
}

Lines DefinitionOf(model::ServiceSpec service) {
  service.name.clear();
  service.where = {};
  service.onrestart.clear();
  const auto capabilities = std::exchange(service.process.capabilities, std::nullopt);
  Lines lines = client::DescribeFields(service);
  if (capabilities) lines.push_back(CapabilitiesLine(*capabilities));
  return lines;
}

}  // namespace

void AddScripts(const model::Scripts& scripts, Inventory& inventory) {
  const auto add_commands = [&](const std::string& trigger, const model::Location& section,
                                const std::vector<model::Command>& commands) {
    for (const model::Command& command : commands) {
      const std::string line = LineOf(command);
      inventory.items.push_back(
          {Kind::kCommand, line, trigger, {section.file, command.line}, {line}});
    }
  };
  std::map<std::string, const model::ServiceSpec*> in_force;
  for (const model::ServiceSpec& service : scripts.services) {
    const model::ServiceSpec*& chosen = in_force[service.name];
    if (chosen == nullptr || rc::CheckOverride(*chosen, service).ok()) chosen = &service;
  }
  for (const auto& [name, service] : in_force) {
    inventory.items.push_back({Kind::kService, name, "", service->where, DefinitionOf(*service)});
    add_commands("onrestart " + name, service->where, service->onrestart);
  }
  for (const model::Action& action : scripts.actions) {
    add_commands("on " + model::DescribeTriggers(action), action.where, action.commands);
  }
}

void AddFindings(const std::vector<model::Finding>& findings, Inventory& inventory) {
  for (const model::Finding& finding : findings) {
    if (finding.severity == model::Severity::kNote) continue;
    const std::string name = Cat(finding.code, ": ", WithoutLineNumbers(finding.message));
    inventory.items.push_back({Kind::kFinding,
                               name,
                               "",
                               finding.where,
                               {finding.message},
                               Outcome{.is_failure = finding.severity == model::Severity::kError}});
  }
}

}  // namespace splinit::diff
