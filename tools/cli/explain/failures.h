// What has gone wrong in a timeline, for `why` and for the page of `plot`.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tools/cli/explain/facts.h"

namespace splinit::cli {

struct Failure {
  const model::Span* span;  // The latest time that it happened.
  size_t count = 0;
  std::string cause;
  Words details;
  std::string path;  // That does not exist.
};

// By folder. There are few, so one may stand for all below it.
using MissingPaths = std::map<std::string, std::vector<Failure>>;

struct Failures {
  std::vector<Failure> programs;  // Services that have not recovered, and processes of `exec`.
  std::vector<Failure> commands;
  MissingPaths missing_paths;
};

// Each list is in the order of the first failures.
Failures FindFailures(const SystemFacts& facts);

// What lies behind the end of a service's last run, beyond its exit status.
Words CausesOfEnd(const SystemFacts& facts, const std::string& service);

}  // namespace splinit::cli
