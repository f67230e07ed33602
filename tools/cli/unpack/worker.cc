#include "tools/cli/unpack/worker.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>
#include <cstring>

#include "lib/host/folders.h"
#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::unpack {
namespace {

constexpr int kTickMilliseconds = 500;
constexpr int kTicksPerLoggedLine = 10;

// One line that is rewritten and at last erased on a terminal; elsewhere, a line now and then.
class ProgressLine {
 public:
  explicit ProgressLine(const Progress& progress)
      : text_("splinit: unpacking " + os::Printable(progress.subject)) {
    if (terminal_ || progress.announced) Show("");
  }
  ~ProgressLine() {
    if (terminal_) fputs("\r\033[K", stderr);
  }

  void Tick(const std::string& folder) {
    if (!terminal_ && ++ticks_ % kTicksPerLoggedLine != 0) return;
    Show(Cat(": ", host::DiskUsage(folder) >> 20, " MiB"));
  }

 private:
  void Show(const std::string& amount) const {
    fprintf(stderr, terminal_ ? "\r%s%s\033[K" : "%s%s\n", text_.c_str(), amount.c_str());
  }

  const std::string text_;
  const bool terminal_ = isatty(STDERR_FILENO) != 0;
  int ticks_ = 0;
};

sigset_t EndingSignals() {
  sigset_t endings;
  sigemptyset(&endings);
  for (const int signal : {SIGHUP, SIGINT, SIGTERM}) {
    struct sigaction action {};
    sigaction(signal, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&endings, signal);
  }
  return endings;
}

// The report is the status's code in one byte, and its message.
[[noreturn]] void WorkAndReport(const std::function<absl::Status()>& work, int report) {
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  signal(SIGXFSZ, SIG_IGN);
  umask(022);
  const absl::Status status = work();
  const std::string code(1, static_cast<char>(status.code()));
  _exit(os::WriteAll(report, Cat(code, status.message())).ok() ? 0 : 1);
}

absl::Status Supervise(const std::string& folder, const Progress& progress,
                       const std::function<absl::Status()>& work, const sigset_t& endings) {
  // It is never read, so the signal stays pending.
  const os::UniqueFd ending(signalfd(-1, &endings, SFD_CLOEXEC));
  if (!ending.valid()) return ErrnoError("cannot start unpacking");
  ASSIGN_OR_RETURN(os::Pipe pipe, os::MakePipe());
  ProgressLine line(progress);
  const pid_t child = fork();
  if (child < 0) return ErrnoError("cannot start unpacking");
  if (child == 0) WorkAndReport(work, pipe.writer.get());
  setpgid(child, child);
  pipe.writer.Reset();

  pollfd awaited[] = {{pipe.reader.get(), POLLIN}, {ending.get(), POLLIN}};
  while (TEMP_FAILURE_RETRY(poll(awaited, 2, kTickMilliseconds)) == 0) line.Tick(folder);
  const bool interrupted = awaited[1].revents != 0;
  if (interrupted) kill(-child, SIGKILL);
  const std::string report = os::ReadAll(pipe.reader.get()).value_or("");
  int status = 0;
  TEMP_FAILURE_RETRY(waitpid(child, &status, 0));
  if (interrupted) return absl::CancelledError("unpacking was interrupted");
  if (report.empty()) {
    return Invalid("unpacking crashed (",
                   WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "exit",
                   "); the file may be damaged");
  }
  return {static_cast<absl::StatusCode>(report[0]), os::Printable(report.substr(1))};
}

}  // namespace

absl::Status FillFolder(const std::string& folder, const Progress& progress,
                        const std::function<absl::Status()>& work) {
  const sigset_t endings = EndingSignals();
  sigset_t old_mask;
  sigprocmask(SIG_BLOCK, &endings, &old_mask);
  absl::Status status = Supervise(folder, progress, work, endings);
  if (!status.ok()) host::RemoveFolder(folder);
  sigprocmask(SIG_SETMASK, &old_mask, nullptr);
  return status;
}

}  // namespace splinit::unpack
