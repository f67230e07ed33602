#include "subcontextd/launch/preparation.h"

#include <fcntl.h>

#include <algorithm>

namespace splinit::subcontextd {

void Preparation::Report(std::string_view option, const absl::Status& status) {
  if (status.ok()) return;
  if (!IsSkipped(status)) {
    outcome.warnings.push_back(Cat(option, ": ", status.message()));
  } else if (std::ranges::count(outcome.skipped_options, option) == 0) {
    outcome.skipped_options.emplace_back(option);
  }
}

void Preparation::SetVariable(std::string_view name, std::string_view value) {
  std::erase_if(plan.environment, [name](const std::string& entry) {
    return entry.starts_with(name) && entry[name.size()] == '=';
  });
  plan.environment.push_back(Cat(name, "=", value));
}

os::UniqueFd Preparation::AboveListeners(os::UniqueFd fd) const {
  const int lowest = STDERR_FILENO + 1 + static_cast<int>(plan.spec.listeners.size());
  return fd.get() >= lowest ? std::move(fd)
                            : os::UniqueFd(fcntl(fd.get(), F_DUPFD_CLOEXEC, lowest));
}

}  // namespace splinit::subcontextd
