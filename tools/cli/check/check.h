// Finds mistakes in a system's configuration without booting it.
//
// Each folder is examined by itself, and all single files together. The daemons' own parsers read
// the files into a Survey, and then each kind of check looks across it. A finding that rests on
// something being absent is an error or a warning only where the whole system is at hand.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "protocol/common.model.h"

namespace splinit::check {

struct Options {
  std::vector<std::string> paths;  // Device trees, source folders and files.
  std::vector<model::Variable> properties;
  std::vector<std::string> ignored_codes;
  bool stock = false;  // Also flag what Android's own init would reject or misread.
};

struct Report {
  size_t files = 0;
  size_t services = 0;
  size_t actions = 0;
  std::vector<model::Finding> findings;  // By file, as the host names it, and line.

  size_t Count(model::Severity severity) const;
};

// Fails only for a wrong call: a missing path, a file of no known kind, an unknown code.
absl::StatusOr<Report> Check(const Options& options);

}  // namespace splinit::check
