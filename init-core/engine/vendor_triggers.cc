#include "init-core/engine/vendor_triggers.h"

#include <algorithm>

#include "absl/strings/str_replace.h"
#include "lib/text/expand.h"

namespace splinit::engine {
namespace {

bool BelongsToVendor(std::string_view name) {
  if (name.starts_with("ro.boot.")) return true;
  for (const std::string_view kind : {"init.svc.", "persist.", "ro."}) {
    if (!name.starts_with(kind)) continue;
    name.remove_prefix(kind.size());
    break;
  }
  return name.starts_with("vendor.") || name.starts_with("odm.");
}

// Gives the name of a hidden property for which `word` has no default, or nothing.
std::string TakeDefaults(std::string& word,
                         const std::function<bool(std::string_view)>& is_hidden) {
  for (size_t at = word.find('$'); at != std::string::npos; at = word.find('$', at + 1)) {
    if (word.compare(at, 2, "$$") == 0) {
      ++at;
      continue;
    }
    const size_t mark = word.find(":-", at), end = word.find('}', at);
    if (word.compare(at, 2, "${") != 0 || end == std::string::npos || mark > end ||
        mark + 2 == end || !is_hidden(word.substr(at + 2, mark - at - 2))) {
      continue;
    }
    const std::string fallback =
        absl::StrReplaceAll(word.substr(mark + 2, end - mark - 2), {{"$", "$$"}});
    word.replace(at, end + 1 - at, fallback);
    at += fallback.size() - 1;
  }
  std::string hidden;
  text::Expand(word, [&](std::string_view name) {
    if (is_hidden(name)) hidden = name;
    return "set";
  }).IgnoreError();
  return hidden;
}

}  // namespace

void DropUnexportedTriggers(const props::Reader& properties,
                            const std::function<bool(const std::string&)>& vendor_may_read,
                            model::Scripts& scripts) {
  if (!properties.GetBool("ro.actionable_compatible_property.enabled")) return;
  std::erase_if(scripts.actions, [&](const model::Action& action) {
    if (!action.vendor) return false;
    const auto hidden =
        std::ranges::find_if(action.conditions, [&](const model::Variable& condition) {
          return !BelongsToVendor(condition.name) &&
                 !vendor_may_read(properties.ContextOf(condition.name));
        });
    if (hidden == action.conditions.end()) return false;
    scripts.findings.push_back(
        {action.where, model::Severity::kError, "unexported-property-trigger",
         Cat("this action is ignored: a vendor script cannot trigger on '", hidden->name,
             "', because the policy does not let vendor_init read ",
             properties.ContextOf(hidden->name))});
    return true;
  });
}

void HideUnexportedProperties(const props::Reader& properties,
                              const std::function<bool(const std::string&)>& vendor_may_read,
                              model::Scripts& scripts) {
  const auto is_hidden = [&](std::string_view name) {
    return !vendor_may_read(properties.ContextOf(std::string(name)));
  };
  const auto filter = [&](const std::string& file, std::vector<model::Command>& commands) {
    std::vector<model::Command> kept;
    for (model::Command& command : commands) {
      std::string hidden;
      for (std::string& word : command.args) {
        if (hidden.empty()) hidden = TakeDefaults(word, is_hidden);
      }
      if (hidden.empty()) {
        kept.push_back(std::move(command));
        continue;
      }
      scripts.findings.push_back(
          {{file, command.line},
           model::Severity::kError,
           "unexported-property",
           Cat("this command is ignored: a vendor script cannot expand '", hidden,
               "', because the policy does not let vendor_init read ",
               properties.ContextOf(hidden))});
    }
    commands = std::move(kept);
  };
  for (model::Action& action : scripts.actions) {
    if (action.vendor) filter(action.where.file, action.commands);
  }
  for (model::ServiceSpec& service : scripts.services) {
    if (service.vendor) filter(service.where.file, service.onrestart);
  }
}

}  // namespace splinit::engine
