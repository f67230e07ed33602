#include "init-core/pid1/command.h"

#include <sys/stat.h>
#include <unistd.h>

#include <csignal>

#include "lib/ipc/link.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/process.h"

namespace splinit::pid1 {
namespace {

constexpr int kCommandNotFound = 127;
constexpr int kCommandCannotRun = 126;

// Ctrl-C then goes to the command, and not to init.
void TakeTerminal() {
  setpgid(0, 0);
  const os::UniqueFd terminal(open("/dev/tty", O_RDWR | O_CLOEXEC));
  signal(SIGTTOU, SIG_IGN);
  if (terminal.valid()) tcsetpgrp(terminal.get(), getpid());
  signal(SIGTTOU, SIG_DFL);
}

}  // namespace

std::vector<std::string> CommandIn(const std::vector<std::string>& boot_arguments) {
  std::vector<std::string> command;
  for (const std::string& word : boot_arguments) {
    if (word.starts_with(ipc::kCommandWord))
      command.push_back(word.substr(ipc::kCommandWord.size()));
  }
  return command;
}

pid_t StartCommand(const std::vector<std::string>& command) {
  const pid_t child = fork();
  if (child != 0) return child;
  TakeTerminal();
  umask(022);
  os::WriteFile("/proc/self/oom_score_adj", "0").IgnoreError();
  signal(SIGPIPE, SIG_DFL);
  os::UnblockAllSignals();
  execvp(command[0].c_str(), os::CStrings(command).data());
  const int status = errno == ENOENT ? kCommandNotFound : kCommandCannotRun;
  os::LogError(ErrnoError("cannot run ", command[0]).message());
  _exit(status);
}

}  // namespace splinit::pid1
