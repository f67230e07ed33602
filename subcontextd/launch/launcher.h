// A launch, from the service's options to its outcome.
//
// The launching thread turns the options into a Plan, which may hang without harm; Spawn carries it
// out; and the record is then put into words. An option that narrows what the process may do must
// hold, or the process does not start. Any other that fails gives a warning.
#pragma once

#include "subcontextd/launch/preparation.h"
#include "subcontextd/launch/spawn.h"
#include "subcontextd/system/system_state.h"

namespace splinit::subcontextd {

class Launcher {
 public:
  Launcher(SystemState& system, SharedDescriptors shared);

  absl::Status Launch(const model::Launch& request, Record& record, LaunchTicket turn,
                      model::Outcome& outcome) const;

 private:
  absl::Status Attempt(const model::Launch& request, Record& record, LaunchTicket turn,
                       model::Outcome& outcome) const;
  // False once the lack has lasted too long.
  bool PauseForFreePid() const;
  absl::Status Prepare(Preparation& launch, const model::Launch& request) const;
  absl::Status PlanCapabilities(Preparation& launch) const;
  void PlanLimits(Plan& plan) const;

  SystemState& system_;
  const SharedDescriptors shared_;
  mutable std::atomic<os::Nanos> lacks_pids_since_ = 0;
  // What a process would inherit from this daemon.
  int oom_score_adjust_ = 0;
  model::Rlimit open_files_;
  uint64_t usable_capabilities_ = 0;
  bool has_inheritable_capabilities_ = false;
};

}  // namespace splinit::subcontextd
