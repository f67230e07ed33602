#include "init-core/first_stage/console.h"

#include <sys/ioctl.h>
#include <sys/wait.h>

#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::first_stage {
namespace {

void RunOnConsole(const char* program, bool needs_terminal) {
  const pid_t child = fork();
  if (child != 0) {
    if (child > 0) TEMP_FAILURE_RETRY(waitpid(child, nullptr, 0));
    return;
  }
  setsid();
  const auto console = os::Open("/dev/console", O_RDWR);
  if (console.ok()) {
    ioctl(console->get(), TIOCSCTTY, 0);
    for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(console->get(), fd);
    os::StartLogging("init");
  } else if (needs_terminal) {
    os::LogError("no shell: ", console.status().message(), "; pass console= to the kernel");
    _exit(127);
  }
  execl(program, program, nullptr);
  os::LogError(ErrnoError("cannot run ", program).message());
  _exit(127);
}

}  // namespace

void RunConsole() {
  if (os::Exists("/first_stage.sh")) RunOnConsole("/first_stage.sh", false);
  os::LogWarning("first stage console: leave the shell to go on");
  RunOnConsole("/system/bin/sh", true);
}

}  // namespace splinit::first_stage
