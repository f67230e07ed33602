#include "subcontextd/launch/signals.h"

#include <sys/stat.h>

#include <csignal>
#include <set>

#include "absl/strings/numbers.h"
#include "lib/os/files.h"
#include "lib/os/process.h"
#include "lib/text/lines.h"
#include "subcontextd/launch/preparation.h"

namespace splinit::subcontextd {
namespace {

absl::StatusOr<os::Nanos> BirthOf(const os::ProcessHandle& process, SystemState& system) {
  if (const auto known = system.launched().BirthOf(process)) return *known;
  ASSIGN_OR_RETURN(const os::ProcessInfo info, os::InspectProcess(process.pid()));
  return info.born_at;
}

// Returns whether the group was still there.
absl::StatusOr<bool> SignalProcessGroup(const model::Signal& request, pid_t group,
                                        SystemState& system) {
  // The kernel does not give out a number while a process or a group has it. So if no process has
  // the leader's number, what is left of the group is the service's.
  const os::ProcessHandle leader(group);
  for (const pid_t pid : std::set{request.pid, group}) {
    std::optional<os::ProcessHandle> other;
    const os::ProcessHandle& process = pid == group ? leader : other.emplace(pid);
    if (!process.found()) continue;
    if (request.exited && pid == request.pid) return false;
    const auto born_at = BirthOf(process, system);
    if (absl::IsNotFound(born_at.status())) continue;
    RETURN_IF_ERROR(born_at.status());
    if (*born_at > request.launched_at) return false;
    if (pid == request.pid && (request.only_main || getpgid(pid) != group))
      process.Signal(request.signal);
  }
  if (request.only_main) return true;
  errno = leader.SignalGroup(request.signal);
  if (errno == 0 || errno == ESRCH) return errno == 0;
  return ErrnoError("cannot signal the process group ", group);
}

// The first number on a line of /proc/PID/status, or -1.
int64_t StatusField(std::string_view status, std::string_view name) {
  for (const std::string_view line : text::Split(status, '\n')) {
    const auto words = text::Fields(line);
    int64_t value = 0;
    if (words.size() > 1 && words[0] == name && absl::SimpleAtoi(Absl(words[1]), &value))
      return value;
  }
  return -1;
}

// Gives the pid, and the file's owner.
absl::StatusOr<std::pair<pid_t, uid_t>> ReadPidfile(const std::string& path) {
  // A link would let the service speak in the name of another file's owner.
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::Open(path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW));
  struct stat info {};
  if (fstat(file.get(), &info) != 0 || !S_ISREG(info.st_mode))
    return Invalid(path, " is not a regular file");
  char start[32];
  const std::string_view content(start,
                                 std::max<ssize_t>(read(file.get(), start, sizeof start), 0));
  pid_t pid = 0;
  if (!absl::SimpleAtoi(Absl(content.substr(0, content.find('\n'))), &pid))
    return Invalid(path, " does not start with a pid");
  return std::pair(pid, info.st_uid);
}

}  // namespace

absl::Status FindMainProcess(const model::FindMain& request, SystemState& system,
                             model::Outcome& outcome) {
  std::pair<pid_t, uid_t> claim(request.pid, request.claimant);
  if (!request.pidfile.empty()) {
    ASSIGN_OR_RETURN(claim, ReadPidfile(request.pidfile));
  }
  const auto [pid, claimant] = claim;
  const std::string subject =
      Cat("pid ", pid, request.pidfile.empty() ? "" : " of ", request.pidfile);
  const auto info = os::InspectProcess(pid);
  const auto status = os::ReadFile(Cat("/proc/", pid, "/status"));
  if (!info.ok() || !status.ok()) return Invalid(subject, " does not run");
  // Init will signal it as root, so a service must not get away with naming another's.
  const int64_t user = StatusField(*status, "Uid:");
  const bool is_young = info->born_at + os::kSecond / sysconf(_SC_CLK_TCK) > request.started_at;
  if (pid <= 1 || info->group <= 1 || !is_young ||
      !system.cgroups()
           .Holds({request.name, request.origin}, pid)
           .value_or(claimant == 0 || claimant == user)) {
    return Invalid(subject, " is not a process of this service");
  }
  if (request.takes_over && StatusField(*status, "PPid:") != 1) {
    return Invalid(subject, " still has its parent, so init would not hear of its exit");
  }
  outcome.pid = pid;
  outcome.group = info->group;
  outcome.uid = user;
  return absl::OkStatus();
}

absl::Status SignalService(const model::Signal& request, SystemState& system) {
  const pid_t group = request.group == 0 ? request.pid : request.group;
  if (request.pid <= 1 || group <= 1) return Invalid(request.pid, " is not the pid of a service");
  const Cgroups::Run run{request.name, request.origin};
  absl::Status status;
  if (request.signal != 0 || !request.exited) {
    const absl::StatusOr<bool> reached = SignalProcessGroup(request, group, system);
    const bool asks_for_survivors = request.exited || request.signal == 0;
    if (asks_for_survivors && reached.ok() && !*reached && !system.cgroups().IsPopulated(run)) {
      status = Skipped("no process is left");
    } else if (request.only_main ||
               !system.cgroups().Signal(run, request.signal, reached.value_or(false) ? group : 0)) {
      status = reached.status();
    }
  }
  if (request.exited) {
    system.launched().Remove(request.pid);
    system.cgroups().Remove(run, request.signal == SIGKILL);
    for (const std::string& name : request.sockets) {
      if (const auto path = ServiceSocketPath(name); path.ok()) unlink(path->c_str());
    }
  }
  return Failed(status);
}

}  // namespace splinit::subcontextd
