// The host's files and scratch space, for building images.
#pragma once

#include <csignal>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::cli {

absl::StatusOr<std::string> RandomBytes(size_t count);

// Everything below `folder`, as "/name" and "/name/inner", each folder before what it holds. Links
// are not followed.
absl::StatusOr<std::vector<std::string>> ListRecursively(const std::string& folder);

// A new folder that is removed with all that it holds. Signals that would end the tool wait for
// that. One that SIGKILL has left is removed when the next is made beside it.
class ScratchFolder {
 public:
  // An empty `parent` means TMPDIR.
  static absl::StatusOr<ScratchFolder> Make(std::string parent = "");
  ScratchFolder(ScratchFolder&& other) noexcept
      : lock_(std::move(other.lock_)), old_mask_(other.old_mask_) {
    path_.swap(other.path_);
  }
  ~ScratchFolder();

  const std::string& path() const { return path_; }

 private:
  ScratchFolder() = default;

  std::string path_;
  os::UniqueFd lock_;
  sigset_t old_mask_{};
};

}  // namespace splinit::cli
