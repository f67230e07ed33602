#include "lib/os/helper.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstring>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/process.h"

namespace splinit::os {
namespace {

constexpr size_t kMaxHelperOutput = 64 << 10;

// The child's pipes. The last carries an errno if it fails before exec.
enum HelperPipe { kOutputPipe, kErrorPipe, kExecPipe, kPipeCount };
using HelperPipes = std::array<UniqueFd, kPipeCount>;

[[noreturn]] void BecomeHelper(const Helper& helper, char** arguments, char** environment,
                               const HelperPipes& pipes) {
  UnblockAllSignals();
  signal(SIGPIPE, SIG_DFL);
  umask(077);
  const auto& identity = helper.identity;
  if (dup2(pipes[kOutputPipe].get(), STDOUT_FILENO) >= 0 &&
      dup2(pipes[kErrorPipe].get(), STDERR_FILENO) >= 0 &&
      (!identity || (syscall(SYS_setgroups, 0, nullptr) == 0 && setgid(identity->group) == 0 &&
                     setuid(identity->user) == 0))) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    execve(arguments[0], arguments, environment);
  }
  const int error = errno;
  _exit(write(pipes[kExecPipe].get(), &error, sizeof error) > 0 ? 127 : 126);
}

// False if the deadline came before the end of every pipe.
bool CollectOutput(HelperPipes& pipes, std::array<std::string, kPipeCount>& texts, Nanos deadline) {
  for (int open_pipes = kPipeCount; open_pipes > 0;) {
    pollfd waits[kPipeCount];
    for (int i = 0; i < kPipeCount; ++i) waits[i] = {pipes[i].get(), POLLIN, 0};
    const Nanos left = deadline - Now();
    if (left <= 0) return false;
    if (poll(waits, kPipeCount, static_cast<int>(left / kMillisecond) + 1) <= 0) continue;
    for (int i = 0; i < kPipeCount; ++i) {
      if (waits[i].revents == 0) continue;
      char buffer[4096];
      const ssize_t count = TEMP_FAILURE_RETRY(read(pipes[i].get(), buffer, sizeof buffer));
      if (count <= 0) {
        pipes[i].Reset();
        --open_pipes;
      } else if (texts[i].size() < kMaxHelperOutput) {
        texts[i].append(buffer, count);
      }
    }
  }
  return true;
}

// A program may close its pipes and run on. Before Linux 5.3 there is no pidfd, so this looks.
bool EndsBy(pid_t child, Nanos deadline) {
  const UniqueFd process(static_cast<int>(syscall(SYS_pidfd_open, child, 0)));
  while (true) {
    siginfo_t ended{};
    if (waitid(P_PID, child, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || ended.si_pid != 0)
      return true;
    const Nanos left = deadline - Now();
    if (left <= 0) return false;
    pollfd end{process.get(), POLLIN, 0};
    poll(&end, 1, process.valid() ? static_cast<int>(left / kMillisecond) + 1 : 2);
  }
}

}  // namespace

absl::StatusOr<std::string> RunHelper(const Helper& helper) {
  if (helper.arguments.empty()) return Invalid("no program to run");
  const std::string& program = helper.arguments[0];
  HelperPipes readers;
  HelperPipes writers;
  for (int i = 0; i < kPipeCount; ++i) {
    ASSIGN_OR_RETURN(Pipe pipe, MakePipe());
    readers[i] = std::move(pipe.reader);
    writers[i] = std::move(pipe.writer);
  }
  std::vector<char*> arguments = CStrings(helper.arguments);
  std::vector<char*> environment = CStrings(helper.environment);
  const pid_t child = fork();
  if (child < 0) return ErrnoError("cannot run ", program);
  if (child == 0) BecomeHelper(helper, arguments.data(), environment.data(), writers);
  writers = {};

  std::array<std::string, kPipeCount> texts;
  const Nanos deadline = Now() + helper.timeout;
  const bool in_time = CollectOutput(readers, texts, deadline) && EndsBy(child, deadline);
  if (!in_time) kill(child, SIGKILL);
  int status = 0;
  if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0) return ErrnoError("lost ", program);
  for (const absl::string_view line : absl::StrSplit(texts[kErrorPipe], '\n', absl::SkipEmpty())) {
    LogWarning(program, ": ", line);
  }
  if (texts[kExecPipe].size() == sizeof(int)) {
    std::memcpy(&errno, texts[kExecPipe].data(), sizeof(int));
    return ErrnoError("cannot run ", program);
  }
  if (!in_time) {
    return absl::DeadlineExceededError(
        Cat(program, " did not finish within ", helper.timeout / kMillisecond, " ms"));
  }
  if (WIFSIGNALED(status)) {
    return absl::UnknownError(Cat(program, " was killed by signal ", WTERMSIG(status)));
  }
  if (WEXITSTATUS(status) != 0) {
    return absl::UnknownError(Cat(program, " exited with status ", WEXITSTATUS(status)));
  }
  return std::string(absl::StripAsciiWhitespace(texts[kOutputPipe]));
}

}  // namespace splinit::os
