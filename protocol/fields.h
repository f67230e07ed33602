// A service's definition as text, made from the schema so that it misses no option. Its code is in
// lib/client.
#pragma once

#include <string>
#include <vector>

#include "protocol/config.model.h"

namespace splinit::client {

// A line for each field that is not at its default, such as "user system" or "oneshot", and for
// each member of a list of structs.
std::vector<std::string> DescribeFields(const model::ServiceSpec& service);

}  // namespace splinit::client
