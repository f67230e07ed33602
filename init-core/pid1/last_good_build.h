// The last executable with which a daemon worked. It is held open, so it can be run again whatever
// becomes of its name, or of the mounts on the way to it.
#pragma once

#include <sys/stat.h>

#include "init-core/pid1/restart_policy.h"
#include "lib/os/unique_fd.h"

namespace splinit::pid1 {

class LastGoodBuild {
 public:
  // -1 until the daemon has first been ready.
  int get() const { return good_.get(); }
  // When to call Approve, if the daemon still lives by then.
  os::Nanos approval_due() const { return approval_due_; }

  // The daemon is ready, and runs this file. Another build has to last a while, too.
  void Propose(os::UniqueFd build) {
    if (!build.valid() || IsGood(build.get())) return;
    proposed_ = std::move(build);
    approval_due_ = os::Now() + RestartPolicy::kSettled;
    if (!good_.valid()) Approve();
  }

  void Approve() {
    if (proposed_.valid()) good_ = std::move(proposed_);
    approval_due_ = kNever;
  }

  void Reject() {
    proposed_.Reset();
    approval_due_ = kNever;
  }

 private:
  bool IsGood(int build) const {
    struct stat ours {};
    struct stat theirs {};
    return fstat(good_.get(), &ours) == 0 && fstat(build, &theirs) == 0 &&
           ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino;
  }

  os::UniqueFd good_;
  os::UniqueFd proposed_;
  os::Nanos approval_due_ = kNever;
};

}  // namespace splinit::pid1
