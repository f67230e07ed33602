#pragma once

#include <string_view>

#include "protocol/subcontextd.model.h"
#include "subcontextd/launch/plan.h"
#include "subcontextd/system/system_state.h"

namespace splinit::subcontextd {

// Held for the daemon's life. Each but `null` may be -1.
struct SharedDescriptors {
  int null = -1;
  int output_directory = -1;
  int kallsyms = -1;
};

// One launch while it is planned.
struct Preparation {
  // Notes that an option failed or was skipped. Does nothing for absl::OkStatus().
  void Report(std::string_view option, const absl::Status& status);
  // Replaces an earlier value.
  void SetVariable(std::string_view name, std::string_view value);

  Plan plan;
  SystemState& system;
  const SharedDescriptors& shared;
  model::Outcome& outcome;
};

}  // namespace splinit::subcontextd
