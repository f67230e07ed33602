#pragma once

#include <string>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::cli {

// The listening socket of `--socket PATH`, with mode 0600. A small process removes the file when
// this object ends, or the tool does, however it ends.
class OfferedSocket {
 public:
  OfferedSocket() = default;
  OfferedSocket(const OfferedSocket&) = delete;
  ~OfferedSocket();

  // Replaces a dead socket at `path`, and nothing else. Gives the non-blocking listener.
  absl::StatusOr<os::UniqueFd> Listen(const std::string& path);

  // Reaches the socket even after its file is renamed or removed.
  std::string stable_path() const { return Cat("/proc/self/fd/", file_.get()); }

 private:
  os::UniqueFd file_;
  os::UniqueFd janitor_;
  pid_t janitor_pid_ = -1;
};

}  // namespace splinit::cli
