// Arguments of commands, for those who run them and those who check them. Each function takes the
// whole command, keyword first, and makes no system call.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "protocol/config.model.h"

namespace splinit::rc {

using Arguments = std::vector<std::string>;

// `exec` and `exec_background`.
absl::StatusOr<model::ProcessSpec> ParseExec(const Arguments& args);

// `setrlimit`, and the option `rlimit`.
absl::StatusOr<model::Rlimit> ParseRlimit(const Arguments& args);

struct MountAllArguments {
  enum class Phase { kAll, kEarly, kLate };
  std::string fstab;  // Empty for the device's default.
  Phase phase = Phase::kAll;
  std::vector<std::string> scripts;  // To import afterwards, as up to Android 10.
};
absl::StatusOr<MountAllArguments> ParseMountAll(const Arguments& args);

}  // namespace splinit::rc
