// The last things that PID 1 does.
#pragma once

#include <string>
#include <vector>

#include "init-core/reboot/fatal.h"
#include "protocol/link.model.h"

namespace splinit::pid1 {

// A container's exit statuses, besides rebooting::kExitFatal.
inline constexpr int kExitReboot = 133;

// `init final_unmount COMMAND` does the last of it, when PID 1 has had to leave its own file first.
inline constexpr char kUnmountStage[] = "final_unmount";
[[noreturn]] void UnmountAndEnd(const std::string& command);

class FinalShutdown {
 public:
  // From now on, a fatal signal logs a backtrace and leads to the fatal target.
  FinalShutdown(const std::vector<std::string>& boot_arguments, bool own_kernel);
  FinalShutdown(const FinalShutdown&) = delete;

  // Ends every process, and then the machine or the container.
  [[noreturn]] void Finish(const model::ShutdownBegun& shutdown) const;
  [[noreturn]] void Fail(std::string reason) const;

 private:
  const bool own_kernel_;
  const rebooting::FatalTarget fatal_;
};

}  // namespace splinit::pid1
