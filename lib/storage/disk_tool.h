// Runs mke2fs, e2fsck and their kin. Unlike an os::Helper, such a tool has no time limit and
// outlives its caller, because one that is stopped halfway leaves a damaged disk.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::storage {

struct ToolResult {
  int code = 0;        // 128 plus the signal, if one ended it.
  std::string output;  // Standard output and error together.

  // The end of the output on one line, for a message.
  std::string Summary() const;
  // An error that holds the program's last words, unless the code is 0.
  absl::Status AsStatus(const std::string& program) const;
};

// Searches PATH for a bare name. The program has no input, but keeps `held` open.
absl::StatusOr<ToolResult> RunTool(const std::vector<std::string>& argv, int held = -1);

// The program's output, or an error that holds its last words.
absl::StatusOr<std::string> RunToolOrFail(const std::vector<std::string>& argv, int held = -1);

}  // namespace splinit::storage
