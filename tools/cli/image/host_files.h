// The host's tools and scratch space, for building images.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::cli {

// Looks on PATH and in the sbin folders. The error names the Debian package.
absl::StatusOr<std::string> FindHostTool(const std::string& name);
// Gives its output.
absl::StatusOr<std::string> RunHostTool(std::vector<std::string> argv);

absl::StatusOr<std::string> RandomBytes(size_t count);

// Everything below `folder`, as "/name" and "/name/inner", each folder before what it holds. Links
// are not followed.
absl::StatusOr<std::vector<std::string>> ListRecursively(const std::string& folder);

// A new folder that is removed with all that it holds.
class ScratchFolder {
 public:
  // An empty `parent` means TMPDIR.
  static absl::StatusOr<ScratchFolder> Make(std::string parent = "");
  ScratchFolder(ScratchFolder&& other) noexcept { path_.swap(other.path_); }
  ~ScratchFolder();

  const std::string& path() const { return path_; }

 private:
  ScratchFolder() = default;

  std::string path_;
};

}  // namespace splinit::cli
