#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::text {

// A property's value; empty if it has none.
using PropertyLookup = std::function<std::string(std::string_view name)>;

// Replaces `${name}`, `${name:-default}`, `$$` and the older `$name`. An empty property without a
// default is an error, for which absl::IsNotFound holds.
absl::StatusOr<std::string> Expand(std::string_view text, const PropertyLookup& lookup);

}  // namespace splinit::text
