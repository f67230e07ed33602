// The last things that PID 1 does.
#pragma once

#include <string>
#include <vector>

#include "init-core/ending/fatal.h"
#include "protocol/link.model.h"

namespace splinit::pid1 {

// A guest's exit statuses, besides ending::kExitFatal.
inline constexpr int kExitPowerOff = 0;
inline constexpr int kExitReboot = 133;

class SystemEnd {
 public:
  // From now on, a fatal signal logs a backtrace and leads to the fatal target.
  SystemEnd(const std::vector<std::string>& boot_arguments, bool owns_machine);
  SystemEnd(const SystemEnd&) = delete;

  // Ends every process, and then the machine or the guest.
  [[noreturn]] void Finish(const model::ShutdownBegun& shutdown) const;
  [[noreturn]] void Fail(std::string reason) const;

 private:
  const bool owns_machine_;
  const ending::FatalTarget fatal_;
};

}  // namespace splinit::pid1
