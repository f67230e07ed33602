// The two ways into the sandbox: as its PID 1, and as a command beside the services.
//
// The tool mounts everything first and PID 1 then gets a new user namespace, so the kernel locks
// those mounts: nothing inside can make them writable or look beneath them.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "protocol/common.model.h"
#include "tools/cli/sandbox/child.h"
#include "tools/cli/sandbox/ids.h"

namespace splinit::cli {

struct InitLaunch {
  std::string root;
  std::vector<std::string> argv;
  int log = -1;                        // Becomes its standard output and error.
  int listener = -1;                   // Its way to `splinit.control_fd`.
  std::vector<std::string> emulators;  // From AddEmulators.
  bool ignores_priorities = false;
  std::function<absl::Status()> meanwhile;  // The tool's own work, to be done before the exec.
};

// Returns once init runs. It is killed, and all else inside with it, when the tool ends.
absl::StatusOr<std::unique_ptr<Child>> LaunchInit(EventLoop& loop, const SandboxIds& ids,
                                                  InitLaunch launch);

// What takes the place of the tool's own standard descriptors; -1 leaves them.
struct CommandStreams {
  int terminal = -1;  // For each that is a terminal.
  int output = -1;
  int errors = -1;
};

// Runs `argv` as root in the namespaces of `init`. `tools`, unless empty, leads its PATH.
absl::StatusOr<std::unique_ptr<Child>> LaunchCommand(
    EventLoop& loop, const Child& init, const std::vector<std::string>& argv,
    const std::vector<model::Variable>& environment, const std::string& tools,
    const CommandStreams& streams);

}  // namespace splinit::cli
