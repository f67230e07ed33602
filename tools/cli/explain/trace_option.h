// The argument TRACE, for commands that read a saved boot or else ask the running system.
#pragma once

#include <string>

#include "protocol/client/client.h"
#include "tools/cli/command.h"

namespace splinit::cli {

Option TraceOption(std::string* path);
absl::StatusOr<model::Timeline> LoadTimeline(client::Client& client, const std::string& trace);

}  // namespace splinit::cli
