// A launch, from the service's options to its outcome.
//
// The launching thread turns the options into a Plan, which may hang without harm; Spawn carries it
// out; and the record is then put into words. An option that narrows what the process may do must
// hold, or the process does not start. Any other that fails gives a warning.
#pragma once

#include "subcontextd/facilities.h"
#include "subcontextd/spawn.h"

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
  Facilities& facilities;
  const SharedDescriptors& shared;
  model::Outcome& outcome;
};

class Launcher {
 public:
  Launcher(Facilities& facilities, SharedDescriptors shared);

  absl::Status Launch(const model::Launch& request, Record& record, Turn turn,
                      model::Outcome& outcome) const;

 private:
  absl::Status Attempt(const model::Launch& request, Record& record, Turn turn,
                       model::Outcome& outcome) const;
  absl::Status Prepare(Preparation& launch, const model::Launch& request) const;
  absl::Status PlanCapabilities(Preparation& launch) const;
  void PlanLimits(Plan& plan) const;

  Facilities& facilities_;
  const SharedDescriptors shared_;
  // What a process would inherit from this daemon.
  int oom_score_adjust_ = 0;
  model::Rlimit open_files_;
  uint64_t usable_capabilities_ = 0;
  bool has_inheritable_capabilities_ = false;
};

}  // namespace splinit::subcontextd
