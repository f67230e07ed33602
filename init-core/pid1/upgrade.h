// The replacement of PID 1, and with it of the daemons, by another build.
//
//   state       who           what happens                                 if it fails
//   running     the old build -
//   restarting  the old build the new file rehearses, as a child           nothing has changed
//   (exec)                    the daemons end, and PID 1 execs that file   the daemons return
//   starting    the new build on trial, until every daemon is ready        it execs the old build
//
// The daemons may be killed at any instant anyway, so ending them all loses nothing, and no two
// builds ever have to talk to each other.
#pragma once

#include <poll.h>

#include <map>
#include <memory>

#include "init-core/pid1/daemon_process.h"
#include "init-core/pid1/restart_policy.h"
#include "protocol/handover.model.h"

namespace splinit::pid1 {

class Upgrade {
 public:
  // Takes the descriptors of the previous build, if `state` puts this one on trial.
  explicit Upgrade(const model::Handover& state);

  const model::DaemonStatus& status() const { return status_; }
  // Whether the status has changed since the last call.
  bool TakeChange() { return std::exchange(has_changed_, false); }

  // Starts the rehearsal.
  void Begin(const std::string& program, const model::Handover& state);
  // Whether that child was the rehearsal.
  bool OnExit(const model::Exit& exit);
  // Adds what to poll for, and returns the time by which to call Serve anyway.
  os::Nanos Prepare(std::vector<pollfd>& fds) const;
  // Gives the new build once it has passed its rehearsal.
  os::UniqueFd Serve();
  // Execs it. Returns only if that fails.
  void Exec(int build, model::Handover state, const std::vector<std::string>& boot_arguments);
  void Abandon(std::string_view why);

  bool IsOnTrial() const { return previous_build_.valid(); }
  bool IsOverdue() const { return os::Now() >= deadline_; }
  void WaitAtLeastUntil(os::Nanos time) { deadline_ = std::max(deadline_, time); }
  // Lets go of the previous build.
  void Confirm();
  // Execs the previous build. Returns only if that fails.
  void RollBack(std::string_view why, model::Handover state,
                const std::vector<std::string>& boot_arguments);

 private:
  void Enter(model::DaemonState state, std::string note, os::Nanos deadline = kNever);

  model::DaemonStatus status_;
  bool has_changed_ = false;
  os::Nanos deadline_ = kNever;

  std::string candidate_program_;
  std::unique_ptr<DaemonProcess> rehearsal_;

  uint32_t previous_version_ = 0;
  std::string previous_program_;
  os::UniqueFd previous_build_;
  std::map<model::Daemon, os::UniqueFd> previous_daemons_;
};

}  // namespace splinit::pid1
