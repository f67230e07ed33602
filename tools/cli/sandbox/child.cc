#include "tools/cli/sandbox/child.h"

#include "lib/os/process.h"

#include <sys/syscall.h>
#include <sys/wait.h>

namespace splinit::cli {

Child::Child(EventLoop& loop, pid_t pid)
    : loop_(loop), pid_(pid), pidfd_(static_cast<int>(syscall(SYS_pidfd_open, pid, 0))) {
  loop_.Watch(pidfd(), [this] { Reap(); });
}

Child::~Child() {
  Signal(SIGKILL);
  if (!ended()) Reap();
}

void Child::Signal(int number) const {
  if (!ended()) kill(pid_, number);
}

void Child::Reap() {
  int status = 0;
  TEMP_FAILURE_RETRY(waitpid(pid_, &status, 0));
  exit_status_ = os::ShellStatus(status);
  loop_.Unwatch(pidfd());
}

}  // namespace splinit::cli
