#include "init-core/engine/vendor_triggers.h"

#include <algorithm>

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

}  // namespace splinit::engine
