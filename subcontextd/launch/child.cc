#include "subcontextd/launch/child.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <climits>
#include <csignal>
#include <cstring>

#include "lib/os/process.h"
#include "lib/rc/options.h"
#include "lib/selinux/selinux.h"

namespace splinit::subcontextd {
namespace {

constexpr int kCannotExecute = 127;
constexpr unsigned long kKernelMountFlags = MS_NODEV | MS_NOEXEC | MS_NOSUID;

// The C library's own would try to change every thread of the daemon.
#ifdef SYS_setresuid32
constexpr long kSetUser = SYS_setresuid32, kSetGroup = SYS_setresgid32;
constexpr long kSetGroups = SYS_setgroups32;
#else
constexpr long kSetUser = SYS_setresuid, kSetGroup = SYS_setresgid;
constexpr long kSetGroups = SYS_setgroups;
#endif

SetupError LastSetupError(SetupStep step, size_t item) {
  return {static_cast<uint8_t>(step), static_cast<uint8_t>(std::min<size_t>(item, UINT8_MAX)),
          static_cast<uint16_t>(errno)};
}

// For what the process can do without.
void Note(const Child& child, SetupStep step, size_t item = 0) {
  for (SetupError& failure : child.record.progress.errors) {
    if (failure.error != 0) continue;
    failure = LastSetupError(step, item);
    return;
  }
}

[[noreturn]] void GiveUp(const Child& child, SetupStep step, size_t item = 0) {
  child.record.progress.fatal = LastSetupError(step, item);
  _exit(kCannotExecute);
}

// The same for an option whose keyword says enough.
size_t RowOf(std::string_view keyword) {
  return rc::FindOption(keyword) - rc::OptionKeywords().data();
}
void Note(const Child& child, std::string_view keyword) {
  Note(child, SetupStep::kOption, RowOf(keyword));
}
[[noreturn]] void GiveUp(const Child& child, std::string_view keyword) {
  GiveUp(child, SetupStep::kOption, RowOf(keyword));
}

bool WriteOnce(int directory, const char* path, std::string_view value) {
  const os::UniqueFd file(openat(directory, path, O_WRONLY | O_CLOEXEC));
  return file.valid() && write(file.get(), value.data(), value.size()) >= 0;
}

using PathBuffer = std::array<char, PATH_MAX>;

// The result ends with a NUL.
std::string_view PutInPid(std::string_view rest, pid_t pid, PathBuffer& text) {
  constexpr std::string_view kPlaceholder = "<pid>";
  char* const limit = text.data() + text.size();
  char* end = text.data();
  while (!rest.empty() && end < limit - 16) {
    if (rest.starts_with(kPlaceholder)) {
      end = std::to_chars(end, limit, pid).ptr;
      rest.remove_prefix(kPlaceholder.size());
    } else {
      *end++ = rest.front();
      rest.remove_prefix(1);
    }
  }
  *end = '\0';
  return {text.data(), end};
}

bool WriteWithPid(const FileWrite& wanted, pid_t pid) {
  const int creation = wanted.step == SetupStep::kWritepid ? O_CREAT | O_TRUNC | O_NOFOLLOW : 0;
  PathBuffer text;
  PutInPid(wanted.path, pid, text);
  const os::UniqueFd file(open(text.data(), O_WRONLY | O_CLOEXEC | O_NOCTTY | creation, 0600));
  if (!file.valid()) return false;
  // A cgroup reads the number in the writer's own PID namespace.
  struct statfs system {};
  fstatfs(file.get(), &system);
  if (system.f_type == CGROUP_SUPER_MAGIC || system.f_type == CGROUP2_SUPER_MAGIC) pid = getpid();
  const std::string_view value = PutInPid(wanted.value, pid, text);
  return write(file.get(), value.data(), value.size()) >= 0;
}

void EnterCgroups(const Child& child) {
  const ServiceCgroups& cgroups = child.plan.cgroups;
  if (cgroups.named.valid() && !child.in_cgroup &&
      !WriteOnce(cgroups.named.get(), "cgroup.procs", "0")) {
    Note(child, SetupStep::kCgroup);
  }
  for (const PidCgroup& cgroup : cgroups.by_pid) {
    if (!EnterPidCgroup(cgroup, child.record.progress.pid)) Note(child, SetupStep::kCgroup);
  }
}

void TakeStandardStreams(const Child& child) {
  const Plan& plan = child.plan;
  if (plan.on_console ? setsid() < 0 : setpgid(0, 0) != 0) GiveUp(child, SetupStep::kProcessGroup);
  // As on Android, a console that another session controls is used all the same.
  if (plan.on_console) ioctl(plan.input, TIOCSCTTY, 0);
  if (dup2(plan.input, STDIN_FILENO) < 0 || dup2(plan.output, STDOUT_FILENO) < 0 ||
      dup2(plan.output, STDERR_FILENO) < 0) {
    GiveUp(child, SetupStep::kStandardStreams);
  }
  for (const os::UniqueFd& fd : plan.inherited) fcntl(fd.get(), F_SETFD, 0);
}

// Last, since their numbers may be those of descriptors that the other steps use.
void TakeListeners(const Child& child) {
  int number = STDERR_FILENO + 1;
  for (const os::UniqueFd& fd : child.plan.listeners) {
    if (dup2(fd.get(), number++) < 0) GiveUp(child, SetupStep::kStandardStreams);
  }
  constexpr size_t kMostDigits = 10;
  std::to_chars(child.listen_pid, child.listen_pid + kMostDigits, getpid());
}

// sysfs shows the network namespace of whoever mounted it.
void MountOwnSys(const Child& child) {
  if (chdir("/sys") != 0 || mount("sysfs", "/sys", "sysfs", kKernelMountFlags, nullptr) != 0) {
    Note(child, SetupStep::kMountSys);
  } else {
    for (const std::string& inner : child.plan.mounts_in_sys) {
      char target[PATH_MAX] = "/sys/";
      inner.copy(target + strlen(target), sizeof target - sizeof "/sys/");
      // The working directory is still in the old /sys.
      if (mount(inner.c_str(), target, nullptr, MS_BIND | MS_REC, nullptr) != 0) {
        Note(child, SetupStep::kMountSys);
      }
    }
  }
  if (chdir("/") != 0) GiveUp(child, SetupStep::kMountNamespace);
}

void EnterNamespaces(const Child& child) {
  const Plan& plan = child.plan;
  const bool has_net = plan.net_namespace.valid();
  if (has_net && setns(plan.net_namespace.get(), CLONE_NEWNET) != 0) {
    GiveUp(child, SetupStep::kNetNamespace);
  }
  if (!has_net && !plan.spec.new_mount_namespace && !plan.spec.new_pid_namespace) return;
  // Mounts made later by init still arrive, and none goes back.
  if (unshare(CLONE_NEWNS) != 0 || mount(nullptr, "/", nullptr, MS_SLAVE | MS_REC, nullptr) != 0) {
    GiveUp(child, SetupStep::kMountNamespace);
  }
  if (plan.spec.new_pid_namespace && mount("proc", "/proc", "proc", kKernelMountFlags, nullptr)) {
    Note(child, SetupStep::kMountProc);
  }
  if (has_net) MountOwnSys(child);
}

// The first process of a PID namespace gets only the signals that it handles, and must reap. So
// the service is the second, and returns from here, while the first stays for as long as any other.
void LeaveReaperBehind(const Child& child) {
  const bool waits = !child.plan.spec.sigstop;
  const pid_t service = syscall(SYS_clone, SIGCHLD | (waits ? CLONE_VFORK : 0), 0, 0, 0, 0);
  if (service < 0) GiveUp(child, SetupStep::kPidNamespace);
  if (service == 0) return;
  if (waits) child.record.stage = Stage::kSettled;
  os::CloseAllBut({}, 0);
  memset(program_invocation_name, 0, strlen(program_invocation_name));

  int code = kCannotExecute;
  int status = 0;
  for (pid_t ended = 0; (ended = wait(&status)) > 0 || errno == EINTR;) {
    if (ended == service) code = os::ShellStatus(status);
  }
  _exit(code);
}

void SetScheduling(const Child& child) {
  const Plan& plan = child.plan;
  if (plan.timer_slack && prctl(PR_SET_TIMERSLACK, *plan.timer_slack) != 0) {
    Note(child, SetupStep::kTaskProfile, UINT8_MAX);
  }
  int nice = plan.spec.priority;  // NOLINT(bugprone-signed-char-misuse): it is a number.
  if (plan.scheduling) {
    const sched_param parameters{.sched_priority = plan.scheduling->priority};
    if (sched_setscheduler(0, plan.scheduling->policy, &parameters) != 0) {
      Note(child, SetupStep::kTaskProfile, UINT8_MAX);
    }
    if (nice == 0) nice = plan.scheduling->nice.value_or(0);
  }
  if (setpriority(PRIO_PROCESS, 0, nice) != 0 && nice != 0) Note(child, "priority");

  constexpr int kOneProcess = 1, kClassShift = 13;
  if (plan.spec.io_class != 0 &&
      syscall(SYS_ioprio_set, kOneProcess, 0,
              plan.spec.io_class << kClassShift | plan.spec.io_priority) != 0) {
    Note(child, "ioprio");
  }
}

// A limit that cannot be raised so far is raised as far as it goes. One that cannot be lowered
// keeps the service from starting.
void SetLimits(const Child& child) {
  for (const model::Rlimit& wanted : child.plan.rlimits) {
    const auto resource = static_cast<__rlimit_resource>(wanted.resource);
    rlimit64 limit{.rlim_cur = wanted.soft, .rlim_max = wanted.hard};
    if (setrlimit64(resource, &limit) == 0) continue;
    if (errno != EPERM) GiveUp(child, SetupStep::kRlimit, resource);
    Note(child, SetupStep::kRlimit, resource);
    getrlimit64(resource, &limit);
    limit.rlim_max = std::min<rlim64_t>(limit.rlim_max, wanted.hard);
    limit.rlim_cur = std::min<rlim64_t>(limit.rlim_max, wanted.soft);
    if (setrlimit64(resource, &limit) != 0) GiveUp(child, SetupStep::kRlimit, resource);
  }
}

void DropPrivileges(const Child& child) {
  const Plan& plan = child.plan;
  const auto keeps = [&plan](cap_value_t bit) { return (*plan.kept_bits >> bit & 1) != 0; };
  if (plan.kept_bits) {
    for (cap_value_t bit = 0; bit < cap_max_bits(); ++bit) {
      if (!keeps(bit) && cap_get_bound(bit) != 0 && cap_drop_bound(bit) != 0) {
        GiveUp(child, SetupStep::kBoundingSet);
      }
    }
    if (prctl(PR_SET_KEEPCAPS, 1) != 0) GiveUp(child, "capabilities");
  }
  if (const std::optional<Identity>& identity = plan.identity) {
    const bool changes_groups = !identity->groups.empty() || getgroups(0, nullptr) != 0;
    if ((changes_groups && syscall(kSetGroups, identity->groups.size(), identity->groups.data())) ||
        syscall(kSetGroup, identity->group, identity->group, identity->group) != 0) {
      GiveUp(child, SetupStep::kGroups);
    }
    if (syscall(kSetUser, identity->user, identity->user, identity->user) != 0) {
      GiveUp(child, SetupStep::kUser);
    }
  } else if (getgroups(0, nullptr) > 0) {
    // Init's own are not for its services. A sandbox with a single id may not drop the host's.
    syscall(kSetGroups, 0, nullptr);
  }
  if (plan.capabilities && cap_set_proc(plan.capabilities.get()) != 0) {
    GiveUp(child, "capabilities");
  }
  for (cap_value_t bit = 0; plan.kept_bits && bit < cap_max_bits(); ++bit) {
    if (keeps(bit) && cap_set_ambient(bit, CAP_SET) != 0) GiveUp(child, "capabilities");
  }
}

// The launch has been answered by the time that the process goes on, so a failure goes to its log.
[[noreturn]] void StopThenExecute(const Child& child) {
  child.record.stage = Stage::kSettled;
  kill(getpid(), SIGSTOP);
  execve(child.arguments[0], child.arguments, child.environment);
  const char* cause = strerrordesc_np(errno);
  for (const char* piece :
       {"cannot execute ", child.plan.spec.args[0].c_str(), ": ", cause, "\n"}) {
    if (write(STDERR_FILENO, piece, strlen(piece)) < 0) break;
  }
  _exit(kCannotExecute);
}

}  // namespace

int RunChild(void* argument) {
  const Child& child = *static_cast<const Child*>(argument);
  const Plan& plan = child.plan;
  if (child.turn != nullptr) child.turn->Pass();
  prctl(PR_SET_NAME, plan.name.c_str());

  // Before anything that may hang, so that no connection of the daemon is held open.
  TakeStandardStreams(child);
  os::CloseAllBut(child.kept_fds, STDERR_FILENO + 1);
  EnterCgroups(child);
  umask(plan.umask);

  if (!plan.oom_score_adjust.empty() &&
      !WriteOnce(AT_FDCWD, "/proc/self/oom_score_adj", plan.oom_score_adjust)) {
    Note(child, SetupStep::kOomScore);
  }
  EnterNamespaces(child);
  for (size_t i = 0; i < plan.writes.size(); ++i) {
    const FileWrite& wanted = plan.writes[i];
    if (!WriteWithPid(wanted, child.record.progress.pid) && !wanted.optional) {
      Note(child, wanted.step, i);
    }
  }
  errno = selinux::SetExecContext(plan.exec_context.c_str());
  if (errno != 0) GiveUp(child, SetupStep::kDomain);
  if (plan.spec.new_pid_namespace) LeaveReaperBehind(child);
  // In this order, a limit on `nice` can permit the priority, and no capability is needed.
  SetLimits(child);
  SetScheduling(child);
  DropPrivileges(child);
  const std::string& folder = plan.spec.working_directory;
  if (!folder.empty() && chdir(folder.c_str()) != 0) GiveUp(child, SetupStep::kWorkingDirectory);
  TakeListeners(child);

  os::UnblockAllSignals();
  if (plan.spec.sigstop) StopThenExecute(child);
  child.record.stage = Stage::kExecuting;
  execve(child.arguments[0], child.arguments, child.environment);
  GiveUp(child, SetupStep::kExecute);
}

}  // namespace splinit::subcontextd
