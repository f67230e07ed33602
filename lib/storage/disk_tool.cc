#include "lib/storage/disk_tool.h"

#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <csignal>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/process.h"

namespace splinit::storage {

std::string ToolResult::Summary() const {
  constexpr size_t kLinesKept = 4;
  std::vector<std::string> lines = absl::StrSplit(output, '\n', absl::SkipWhitespace());
  if (lines.size() > kLinesKept) lines.erase(lines.begin(), lines.end() - kLinesKept);
  return absl::StrJoin(lines, "; ");
}

absl::StatusOr<ToolResult> RunTool(const std::vector<std::string>& argv, int input) {
  // Unlike a pipe, a file lets the program finish its work should the caller die.
  const os::UniqueFd output(memfd_create("output", MFD_CLOEXEC));
  if (!output.valid()) return ErrnoError("cannot keep the output of ", argv[0]);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  if (input >= 0) {
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
  } else {
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  }
  posix_spawn_file_actions_adddup2(&actions, output.get(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output.get(), STDERR_FILENO);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  const std::vector<char*> words = os::CStrings(argv);
  pid_t pid = 0;
  const int error = posix_spawnp(&pid, words[0], &actions, &attributes, words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  if (error != 0) {
    errno = error;
    return ErrnoError("cannot run ", argv[0]);
  }

  int status = 0;
  if (TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) < 0) return ErrnoError("cannot await ", argv[0]);
  lseek(output.get(), 0, SEEK_SET);
  return ToolResult{os::ShellStatus(status), os::ReadAll(output.get()).value_or("")};
}

absl::StatusOr<std::string> RunToolOrFail(const std::vector<std::string>& argv, int input) {
  ASSIGN_OR_RETURN(ToolResult result, RunTool(argv, input));
  if (result.code == 0) return std::move(result.output);
  return absl::UnknownError(
      Cat(argv[0], " failed with status ", result.code, ": ", result.Summary()));
}

}  // namespace splinit::storage
