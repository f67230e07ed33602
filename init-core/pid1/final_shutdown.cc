#include "init-core/pid1/final_shutdown.h"

#include <unistd.h>

#include "init-core/pid1/own_executable.h"
#include "init-core/reboot/last_processes.h"
#include "init-core/reboot/reboot.h"
#include "lib/os/clock.h"
#include "lib/os/log.h"

namespace splinit::pid1 {
namespace {

constexpr os::Nanos kUnmountPatience = 20 * os::kSecond;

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
  rebooting::EndAllProcesses(own_kernel_);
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
