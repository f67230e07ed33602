#include "init-core/pid1/final_shutdown.h"

#include <sys/wait.h>

#include <csignal>

#include "absl/strings/str_join.h"
#include "absl/time/time.h"
#include "init-core/pid1/own_executable.h"
#include "init-core/reboot/reboot.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::pid1 {
namespace {

constexpr os::Nanos kTermPatience = os::kSecond;
constexpr os::Nanos kKillPatience = 3 * os::kSecond;
constexpr os::Nanos kUnmountPatience = 20 * os::kSecond;

bool ReapAllWithin(os::Nanos patience) {
  sigset_t child_signal;
  sigemptyset(&child_signal);
  sigaddset(&child_signal, SIGCHLD);
  sigprocmask(SIG_BLOCK, &child_signal, nullptr);
  const os::Nanos deadline = os::Now() + patience;
  while (true) {
    const pid_t reaped = waitpid(-1, nullptr, WNOHANG | __WALL);
    if (reaped < 0) return true;
    const os::Nanos left = deadline - os::Now();
    if (left <= 0) return false;
    const timespec timeout = absl::ToTimespec(absl::Nanoseconds(left));
    if (reaped == 0) sigtimedwait(&child_signal, nullptr, &timeout);
  }
}

std::string RemainingProcesses() {
  std::vector<std::string> names;
  for (const std::string& pid : os::NamesIn("/proc")) {
    // Kernel threads and zombies have no command line.
    if (!std::isdigit(pid[0]) || pid == "1") continue;
    const std::string command = os::ReadFile(Cat("/proc/", pid, "/cmdline")).value_or("");
    if (!command.empty()) names.push_back(Cat(command.c_str(), " (pid ", pid, ")"));
  }
  return absl::StrJoin(names, ", ");
}

void EndAllProcesses() {
  // SIGHUP is for interactive shells, which ignore SIGTERM.
  for (const int signal : {SIGTERM, SIGHUP, SIGCONT}) kill(-1, signal);
  if (ReapAllWithin(kTermPatience)) return;
  os::LogWarning("killing what ignores SIGTERM: ", RemainingProcesses());
  kill(-1, SIGKILL);
  if (!ReapAllWithin(kKillPatience)) os::LogError("cannot end ", RemainingProcesses());
}

}  // namespace

void UnmountAndEnd(const std::string& command) {
  rebooting::UnmountAndReboot(command, os::Now() + kUnmountPatience);
}

FinalShutdown::FinalShutdown(const std::vector<std::string>& boot_arguments, bool own_kernel)
    : own_kernel_(own_kernel),
      fatal_(own_kernel ? props::BootArguments::Read(boot_arguments)
                        : props::BootArguments(boot_arguments)) {
  rebooting::CatchFatalSignals(own_kernel ? &fatal_ : nullptr);
}

void FinalShutdown::Finish(const model::ShutdownBegun& shutdown) const {
  std::string command = shutdown.command;
  if (shutdown.fatal) {
    os::Log(os::LogLevel::kFatal, "fatal: ", shutdown.cause);
    if (own_kernel_ && fatal_.panics) rebooting::Panic();
    if (command == "reboot") command = Cat("reboot,", fatal_.target);
  }
  EndAllProcesses();
  const bool reboots = command.starts_with("reboot");
  // Whatever the log level: this is the answer to "why did it end?".
  os::WriteLog(os::LogLevel::kWarning, Cat(reboots ? "rebooting" : "powering off", ": ", command,
                                           " (", shutdown.cause, ")"));
  if (own_kernel_) {
    LeaveDeletedExecutable({"init", kUnmountStage, command});
    UnmountAndEnd(command);
  }
  if (shutdown.fatal) _exit(rebooting::kExitFatal);
  _exit(reboots ? kExitReboot : shutdown.exit_status);
}

void FinalShutdown::Fail(std::string reason) const {
  Finish({.command = "reboot", .cause = std::move(reason), .fatal = true});
}

}  // namespace splinit::pid1
