#include "tools/cli/future_path.h"

#include <filesystem>

namespace splinit::cli {

absl::StatusOr<std::string> FuturePath(const std::string& folder) {
  std::error_code error;
  std::filesystem::path path = std::filesystem::absolute(folder, error);
  // The first round may drop a "missing/..", and so lay bare a link behind it.
  for (int round = 0; round < 2 && !error; ++round) {
    path = std::filesystem::weakly_canonical(path, error);
  }
  if (error) return Invalid(folder, ": ", error.message());
  return (path.has_filename() ? path : path.parent_path()).string();
}

}  // namespace splinit::cli
