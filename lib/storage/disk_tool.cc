#include "lib/storage/disk_tool.h"

#include <spawn.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdlib>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/process.h"
#include "lib/selinux/stock_policy.h"

namespace splinit::storage {
namespace {

// Unlike a pipe, either kind lets the program finish its work should the caller die.
struct ToolOutput {
  os::UniqueFd writer;
  os::UniqueFd terminal;  // The other side, if the writer is no file.
};

absl::StatusOr<ToolOutput> MakeToolOutput() {
  if (!selinux::HasStockPolicy()) {
    os::UniqueFd file(memfd_create("output", MFD_CLOEXEC));
    if (!file.valid()) return ErrnoError("cannot make a memory file");
    return ToolOutput{std::move(file)};
  }
  // Android's policy lets these tools write to a terminal alone.
  ASSIGN_OR_RETURN(os::UniqueFd terminal, os::Open("/dev/ptmx", O_RDWR | O_NOCTTY));
  int number = 0;
  if (unlockpt(terminal.get()) != 0 || ioctl(terminal.get(), TIOCGPTN, &number) != 0) {
    return ErrnoError("cannot make a terminal");
  }
  ASSIGN_OR_RETURN(os::UniqueFd writer, os::Open(Cat("/dev/pts/", number), O_RDWR | O_NOCTTY));
  return ToolOutput{std::move(writer), std::move(terminal)};
}

// Until the last writer has gone, which a terminal tells with an error.
std::string ReadTerminal(int terminal) {
  std::string text;
  char bytes[4096];
  for (ssize_t size = 0; (size = TEMP_FAILURE_RETRY(read(terminal, bytes, sizeof bytes))) > 0;) {
    text.append(bytes, size);
  }
  std::erase(text, '\r');
  return text;
}

// libblkid would look for its cache in /run, which no early tool has a use for.
std::vector<std::string> ToolEnvironment() {
  std::vector<std::string> variables = {"BLKID_FILE=/dev/null"};
  for (char** variable = environ; *variable != nullptr; ++variable) {
    variables.emplace_back(*variable);
  }
  return variables;
}

}  // namespace

std::string ToolResult::Summary() const {
  constexpr size_t kLinesKept = 4;
  std::vector<std::string> lines = absl::StrSplit(output, '\n', absl::SkipWhitespace());
  if (lines.size() > kLinesKept) lines.erase(lines.begin(), lines.end() - kLinesKept);
  return absl::StrJoin(lines, "; ");
}

absl::Status ToolResult::AsStatus(const std::string& program) const {
  if (code == 0) return absl::OkStatus();
  return absl::UnknownError(Cat(program, " failed with status ", code, ": ", Summary()));
}

absl::StatusOr<ToolResult> RunTool(const std::vector<std::string>& argv, int held) {
  auto made = MakeToolOutput();
  RETURN_IF_ERROR(Annotate(made.status(), Cat("cannot keep the output of ", argv[0])));
  auto& [output, terminal] = *made;

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, output.get(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output.get(), STDERR_FILENO);
  if (held >= 0) posix_spawn_file_actions_adddup2(&actions, held, STDERR_FILENO + 1);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  const std::vector<char*> words = os::CStrings(argv);
  const std::vector<std::string> environment = ToolEnvironment();
  pid_t pid = 0;
  const int error = posix_spawnp(&pid, words[0], &actions, &attributes, words.data(),
                                 os::CStrings(environment).data());
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  if (error != 0) {
    errno = error;
    return ErrnoError("cannot run ", argv[0]);
  }

  std::string text;
  if (terminal.valid()) {
    output.Reset();
    text = ReadTerminal(terminal.get());
  }
  int status = 0;
  if (TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) < 0) return ErrnoError("cannot await ", argv[0]);
  if (output.valid() && lseek(output.get(), 0, SEEK_SET) == 0) {
    text = os::ReadAll(output.get()).value_or("");
  }
  return ToolResult{os::ShellStatus(status), std::move(text)};
}

absl::StatusOr<std::string> RunToolOrFail(const std::vector<std::string>& argv, int held) {
  ASSIGN_OR_RETURN(ToolResult result, RunTool(argv, held));
  RETURN_IF_ERROR(result.AsStatus(argv[0]));
  return std::move(result.output);
}

}  // namespace splinit::storage
