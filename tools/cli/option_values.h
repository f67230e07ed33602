#pragma once

#include <string>
#include <string_view>

#include "lib/os/clock.h"
#include "lib/os/status.h"
#include "protocol/common.model.h"

namespace splinit::cli {

// `option` names the place in an error. An assignment is one that a property could hold.
absl::StatusOr<model::Variable> ParseAssignment(std::string_view option, const std::string& text);
absl::StatusOr<os::Nanos> ParseSeconds(std::string_view option, const std::string& text);

}  // namespace splinit::cli
