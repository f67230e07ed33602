// Finds mistakes in a system's configuration without booting it.
//
// Each folder is examined by itself, and all single files together. The daemons' own parsers read
// the files into a Config, and then each kind of check looks across it. A finding that rests on
// something being absent is an error or a warning only where the whole system is at hand.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "protocol/common.model.h"
#include "tools/cli/check/config.h"
#include "tools/cli/check/options.h"

namespace splinit::check {

struct Report {
  size_t files = 0;
  size_t services = 0;
  size_t actions = 0;
  size_t in_baseline = 0;  // Findings left out for that.
  bool has_firmware = false;
  std::vector<model::Finding> findings;  // By file, as the host names it, and line.

  size_t Count(model::Severity severity) const;
};

// Reads one of the inputs into `config`, and adds the findings, by the device's paths.
void RunChecks(Config& config, const Options& options);

// Fails only for a wrong call: a missing path, a file of no known kind, an unknown code. What is
// worked out about a firmware goes to standard error.
absl::StatusOr<Report> Check(const Options& options);

}  // namespace splinit::check
