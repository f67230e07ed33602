#pragma once

#include <array>

#include "tools/cli/event_loop.h"

namespace splinit::cli {

// Where the tool's standard output or error is a file or a terminal, a command writes to it through
// a pipe. Opening /dev/stdout would open the host's file anew, which the sandbox's users may not.
class OutputRelay {
 public:
  explicit OutputRelay(EventLoop& loop) : loop_(loop) {}
  OutputRelay(const OutputRelay&) = delete;

  // Gives the standard output and error for the command; one that needs no pipe is not valid.
  // Terminals need none if the command gets a terminal of its own.
  absl::StatusOr<std::array<os::UniqueFd, 2>> Open(bool has_own_terminal);
  // Copies the rest, once the writers have ended. Fails if a file has refused anything.
  absl::Status Finish();

 private:
  bool Copy(size_t index);

  EventLoop& loop_;
  std::array<os::UniqueFd, 2> pipes_;
  absl::Status status_;
};

}  // namespace splinit::cli
