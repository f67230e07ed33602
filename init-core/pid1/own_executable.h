// What PID 1 does about the file that it runs from, on a kernel of its own.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::pid1 {

// Keeps the whole file in memory, so that PID 1 and the daemons, which share its pages, go on when
// the disk fails.
absl::Status LockOwnExecutable();

// A file system cannot be made read-only while a deleted file of it is in use. If that is our file,
// this execs a copy in memory with these arguments. Otherwise, or if it cannot, it returns.
void LeaveDeletedExecutable(const std::vector<std::string>& arguments);

bool IsOwnExecutable(const std::string& path);

// For a child that goes on without an exec. Like one, this closes the descriptors, all but the
// standard ones and `kept`, resets the signal handlers, and changes what `ps` shows.
void StartAfresh(const std::vector<std::string>& arguments, std::vector<int> kept);

}  // namespace splinit::pid1
