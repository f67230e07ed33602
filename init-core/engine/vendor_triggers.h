// Android keeps a vendor script from acting on, or expanding, a property that vendor_init may not
// read.
#pragma once

#include <functional>
#include <string>

#include "lib/props/reader.h"
#include "protocol/config.model.h"

namespace splinit::engine {

// Where ro.actionable_compatible_property.enabled is on, removes such actions from `scripts` and
// adds a finding for each. `vendor_may_read` takes the context of a property.
void DropUnexportedTriggers(const props::Reader& properties,
                            const std::function<bool(const std::string&)>& vendor_may_read,
                            model::Scripts& scripts);

// To a vendor script's commands such a property is unset: `${name:-default}` becomes its default,
// and a command that has none is removed, with a finding.
void HideUnexportedProperties(const props::Reader& properties,
                              const std::function<bool(const std::string&)>& vendor_may_read,
                              model::Scripts& scripts);

}  // namespace splinit::engine
