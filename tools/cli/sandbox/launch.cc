#include "tools/cli/sandbox/launch.h"

#include <linux/magic.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/syscall.h>

#include <cstdlib>

#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/sockets.h"
#include "tools/cli/command.h"
#include "tools/cli/sandbox/call_filters.h"
#include "tools/cli/sandbox/emulators.h"

namespace splinit::cli {
namespace {

constexpr int kControlFd = 3;
constexpr int kClonedNamespaces = CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWPID;
// These are slow to make, so PID 1 makes them while the tool goes on.
constexpr int kUnsharedNamespaces = CLONE_NEWNET | CLONE_NEWUTS | CLONE_NEWIPC;
constexpr char kDefaultPath[] = "/system/bin:/system/xbin:/vendor/bin:/bin:/sbin";

// Below the cgroup in which the tool runs, an ordinary user may own the host's cgroups. So the
// cgroup namespace belongs to the tool's user namespace, and nothing inside may mount it.
absl::Status WallOffCgroups(const SandboxIds& ids) {
  if (unshare(CLONE_NEWCGROUP) != 0) return ErrnoError("cannot make a cgroup namespace");
  if (!ids.unprivileged) return absl::OkStatus();
  return os::WriteFile("/proc/sys/user/max_cgroup_namespaces", "0");
}

absl::Status EnterRoot(const std::string& root) {
  // pivot_root takes no locked mount; this copy is not locked, and what is below it still is.
  if (mount(root.c_str(), root.c_str(), nullptr, MS_BIND | MS_REC, nullptr) != 0 ||
      chdir(root.c_str()) != 0) {
    return ErrnoError("cannot enter the new root");
  }
  constexpr unsigned long kInert = MS_NOSUID | MS_NODEV | MS_NOEXEC;
  if (mount("proc", "proc", "proc", kInert, nullptr) != 0) {
    return ErrnoError("cannot mount /proc (a container must leave its own unmasked)");
  }
  // Where the kernel refuses, /sys stays empty.
  mount("sysfs", "sys", "sysfs", kInert | MS_RDONLY, nullptr);
  if (syscall(SYS_pivot_root, ".", ".") != 0 || umount2(".", MNT_DETACH) != 0 || chdir("/") != 0) {
    return ErrnoError("cannot leave the host's root");
  }
  return absl::OkStatus();
}

// Returns only on failure. `tool` gives a byte when the ids are mapped and ends when the root is
// complete; it closes when the exec succeeds.
absl::Status BecomeInit(const InitLaunch& launch, int& tool) {
  if (unshare(kUnsharedNamespaces) != 0) return ErrnoError("cannot make the sandbox's namespaces");
  char mapped = 0;
  if (read(tool, &mapped, 1) != 1) _exit(kExitInternal);
  RETURN_IF_ERROR(BecomeSandboxRoot());
  RETURN_IF_ERROR(WallOffVsock());
  if (launch.ignores_priorities) RETURN_IF_ERROR(IgnoreRaisedPriorities());
  // A change of user clears this, so it comes after. The tool may have died before it.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (pollfd hang_up{.fd = tool}; poll(&hang_up, 1, 0) != 0) _exit(kExitInternal);
  setsid();
  RETURN_IF_ERROR(EnterRoot(launch.root));
  constexpr std::string_view kHostName = "localhost";
  if (sethostname(kHostName.data(), kHostName.size()) != 0)
    return ErrnoError("cannot set the host name");

  ASSIGN_OR_RETURN(os::UniqueFd null, os::Open("/dev/null", O_RDONLY));
  tool = fcntl(tool, F_DUPFD_CLOEXEC, kControlFd + 1);
  if (dup2(null.Release(), STDIN_FILENO) < 0 || dup2(launch.log, STDOUT_FILENO) < 0 ||
      dup2(launch.log, STDERR_FILENO) < 0 || dup2(launch.listener, kControlFd) < 0 ||
      fcntl(kControlFd, F_SETFD, 0) != 0 ||
      close_range(kControlFd + 1, ~0U, CLOSE_RANGE_CLOEXEC) != 0) {
    return ErrnoError("cannot arrange init's descriptors");
  }
  umask(022);
  EventLoop::UnblockSignals();
  // The kernel drops a signal that PID 1 neither handles nor blocks.
  sigset_t stop;
  sigemptyset(&stop);
  sigaddset(&stop, SIGTERM);
  sigprocmask(SIG_BLOCK, &stop, nullptr);
  RETURN_IF_ERROR(os::ReadAll(tool).status());
  RETURN_IF_ERROR(RegisterEmulators(launch.emulators));
  char* no_environment[] = {nullptr};
  execve(launch.argv[0].c_str(), os::CStrings(launch.argv).data(), no_environment);
  return ErrnoError("cannot run ", launch.argv[0]);
}

// Opening /dev/stdout checks the pipe's mode, and the sandbox's root does not own it.
void ShareIfPipe(int fd) {
  struct statfs info {};
  if (fstatfs(fd, &info) == 0 && info.f_type == PIPEFS_MAGIC) fchmod(fd, 0666);
}

absl::Status JoinSandbox(int init, const CommandStreams& streams) {
  prctl(PR_SET_DUMPABLE, 0);
  setsid();
  if (streams.terminal >= 0) ioctl(streams.terminal, TIOCSCTTY, 0);
  if (streams.output >= 0) dup2(streams.output, STDOUT_FILENO);
  if (streams.errors >= 0) dup2(streams.errors, STDERR_FILENO);
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (streams.terminal >= 0 && isatty(fd) != 0) dup2(streams.terminal, fd);
    ShareIfPipe(fd);
  }
  if (setns(init, CLONE_NEWUSER | CLONE_NEWNS | kUnsharedNamespaces) != 0)
    return ErrnoError("cannot join the sandbox");
  RETURN_IF_ERROR(BecomeSandboxRoot());
  RETURN_IF_ERROR(WallOffVsock());
  close_range(STDERR_FILENO + 1, ~0U, 0);
  umask(022);
  return absl::OkStatus();
}

[[noreturn]] void BecomeCommand(int init, const std::vector<std::string>& argv,
                                const std::vector<model::Variable>& environment,
                                const std::string& tools, const CommandStreams& streams) {
  if (const absl::Status joined = JoinSandbox(init, streams); !joined.ok()) {
    _exit(Fail(joined, kExitInternal));
  }
  const std::string terminal_type = getenv("TERM") != nullptr ? getenv("TERM") : "";
  clearenv();
  setenv("PATH", kDefaultPath, 1);
  setenv("HOME", "/", 1);
  if (streams.terminal >= 0 && !terminal_type.empty()) setenv("TERM", terminal_type.c_str(), 1);
  for (const auto& [name, value] : environment) setenv(name.c_str(), value.c_str(), 1);
  if (!tools.empty()) setenv("PATH", Cat(tools, ":", getenv("PATH")).c_str(), 1);
  EventLoop::UnblockSignals();
  execvp(argv[0].c_str(), os::CStrings(argv).data());
  // As a shell has it.
  const int exit_status = errno == ENOENT ? 127 : 126;
  _exit(Fail(ErrnoError("cannot run ", argv[0], " inside"), exit_status));
}

}  // namespace

absl::StatusOr<std::unique_ptr<Child>> LaunchInit(EventLoop& loop, const SandboxIds& ids,
                                                  InitLaunch launch) {
  RETURN_IF_ERROR(WallOffCgroups(ids));
  launch.argv.push_back(Cat("splinit.control_fd=", kControlFd));
  ShareIfPipe(launch.log);
  ASSIGN_OR_RETURN(auto link, os::MakeSocketPair(SOCK_STREAM));
  const auto pid = static_cast<pid_t>(syscall(SYS_clone, kClonedNamespaces | SIGCHLD, 0, 0, 0, 0));
  if (pid < 0) return ErrnoError("cannot make the sandbox's namespaces");
  if (pid == 0) {
    link.first.Reset();
    int tool = link.second.get();
    const absl::Status failure = BecomeInit(launch, tool);
    os::ReadAll(tool).IgnoreError();
    os::WriteAll(tool, Std(failure.message())).IgnoreError();
    _exit(kExitInternal);
  }
  link.second.Reset();
  auto init = std::make_unique<Child>(loop, pid);
  RETURN_IF_ERROR(Annotate(MapIds(ids, pid), "cannot map the sandbox's ids"));
  RETURN_IF_ERROR(os::WriteAll(link.first.get(), "1"));
  RETURN_IF_ERROR(launch.meanwhile());
  shutdown(link.first.get(), SHUT_WR);
  ASSIGN_OR_RETURN(const std::string failure, os::ReadAll(link.first.get()));
  if (!failure.empty()) return absl::InternalError(failure);
  return init;
}

absl::StatusOr<std::unique_ptr<Child>> LaunchCommand(
    EventLoop& loop, const Child& init, const std::vector<std::string>& argv,
    const std::vector<model::Variable>& environment, const std::string& tools,
    const CommandStreams& streams) {
  if (setns(init.pidfd(), CLONE_NEWPID) != 0) return ErrnoError("cannot join the sandbox");
  const pid_t pid = fork();
  if (pid < 0) return ErrnoError("cannot start a process in the sandbox");
  if (pid == 0) BecomeCommand(init.pidfd(), argv, environment, tools, streams);
  return std::make_unique<Child>(loop, pid);
}

}  // namespace splinit::cli
