// Says why a program cannot be executed, where errno alone would mislead.
#pragma once

#include <optional>
#include <string>

#include "lib/os/status.h"
#include "subcontextd/launch/plan.h"

namespace splinit::subcontextd {

// What shows without trying. absl::IsNotFound if the program does not exist.
absl::Status CheckProgram(const std::string& path);

// After execve has failed with `error`.
absl::Status ExplainExecFailure(const std::string& path, int error,
                                const std::optional<Identity>& identity);

}  // namespace splinit::subcontextd
