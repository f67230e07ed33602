// Which policy a system boots with, and whether it enforces. Only reads files.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/props/boot_arguments.h"

namespace splinit::selinux_setup {

// Both are empty if the system has no policy.
struct PolicyChoice {
  std::string compiled;              // A file to load as it is, or else:
  std::vector<std::string> sources;  // CIL files to compile.
};

absl::StatusOr<PolicyChoice> ChoosePolicy(const std::string& root,
                                          const props::BootArguments& arguments);

// False only for androidboot.selinux=permissive on a debuggable build.
bool ShouldEnforce(const std::string& root, const props::BootArguments& arguments);

}  // namespace splinit::selinux_setup
