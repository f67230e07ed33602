#include "subcontextd/launch/signals.h"

#include <csignal>

#include "lib/os/process.h"
#include "subcontextd/launch/preparation.h"

namespace splinit::subcontextd {
namespace {

// Returns whether the group was still there.
absl::StatusOr<bool> SignalProcessGroup(const model::Signal& request) {
  // The kernel does not give out a number while a process or a group has it. So if no process has
  // the leader's number, what is left of the group is the service's.
  const os::ProcessHandle leader(request.pid);
  if (leader.found()) {
    if (request.exited) return false;
    const auto info = os::InspectProcess(request.pid);
    if (!info.ok() && !absl::IsNotFound(info.status())) return info.status();
    if (info.ok() && info->born_at > request.launched_at) return false;
    if (info.ok() && info->group != request.pid) leader.Signal(request.signal);
  }
  errno = leader.SignalGroup(request.signal);
  if (errno == 0 || errno == ESRCH) return errno == 0;
  return ErrnoError("cannot signal the process group ", request.pid);
}

}  // namespace

absl::Status SignalService(const model::Signal& request, SystemState& system) {
  if (request.pid <= 1) return Invalid(request.pid, " is not the pid of a service");
  absl::Status status;
  if (request.signal != 0) {
    const absl::StatusOr<bool> reached = SignalProcessGroup(request);
    const pid_t spared_group = reached.value_or(false) ? request.pid : 0;
    const bool is_gone =
        request.exited && reached.ok() && !*reached && !system.cgroups().IsPopulated(request.name);
    if (is_gone) {
      status = Skipped("no process is left");
    } else if (!system.cgroups().Signal(request.name, request.signal, spared_group)) {
      status = reached.status();
    }
  }
  if (request.exited) {
    system.cgroups().Remove(request.name, request.signal == SIGKILL);
    for (const std::string& name : request.sockets) {
      if (const auto path = ServiceSocketPath(name); path.ok()) unlink(path->c_str());
    }
  }
  return Failed(status);
}

}  // namespace splinit::subcontextd
