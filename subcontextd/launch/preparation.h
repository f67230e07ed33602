#pragma once

#include <string_view>

#include <string>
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

  // Gives it a number above those that the listeners will take.
  os::UniqueFd AboveListeners(os::UniqueFd fd) const;

  Plan plan;
  SystemState& system;
  const SharedDescriptors& shared;
  model::Outcome& outcome;
};

// cgroup_options.cc
// The service's own cgroup, and the options `memcg.*`, `writepid` and `task_profiles`.
void PlanCgroups(Preparation& launch);

// descriptors.cc: standard streams, sockets and files.
// Where a service's socket lies. Init's own sockets are refused.
absl::StatusOr<std::string> ServiceSocketPath(const std::string& name);

absl::Status PlanStandardStreams(Preparation& launch, const std::string& output_name,
                                 const std::string& domain);

// One that cannot be made is left out with a warning, as on Android. `domain` labels the sockets.
void PlanSocketsAndFiles(Preparation& launch, const std::string& domain);

// listeners.cc
// The sockets of `listen`. A service cannot do without them.
absl::Status PlanListeners(Preparation& launch, const std::string& domain);

// environment.cc
// The variables of `export` and `setenv`, and then those of `env_file`.
absl::Status PlanEnvironment(Preparation& launch);

}  // namespace splinit::subcontextd
