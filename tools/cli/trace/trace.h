// Taking a trace from a running system, and reading one from a file.
#pragma once

#include <string>

#include "lib/os/status.h"
#include "protocol/client/client.h"

namespace splinit::cli {

// Gathers it on the services whose last run failed, or else on the service `only`. Whatever the
// system cannot tell is left out.
void AddEvidence(client::Client& client, client::Trace& trace, const std::string& only = "");

absl::StatusOr<client::Trace> ReadTrace(const std::string& path);

// Empty if it is not set.
std::string ValueOf(const model::Snapshot& system, std::string_view property);

}  // namespace splinit::cli
