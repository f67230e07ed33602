// Stands in a tree in a daemon's place, runs the real one from /system/bin/real, and kills its
// first run at a chosen instant: "kill_at=N" among PID 1's arguments is the Nth time that it enters
// or leaves a system call that moves a message, saves state or makes a process.

#include <fcntl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstring>

#include "lib/os/files.h"

namespace {

constexpr long kMessageCalls[] = {SYS_read,     SYS_readv,   SYS_recvmsg, SYS_recvfrom, SYS_write,
                                  SYS_writev,   SYS_sendmsg, SYS_sendto,  SYS_accept4,  SYS_pwritev,
                                  SYS_pwrite64, SYS_splice,  SYS_clone,   SYS_clone3};

void Trace(pid_t daemon, long stops_left, int attached) {
  if (ptrace(PTRACE_SEIZE, daemon, nullptr, PTRACE_O_TRACESYSGOOD) != 0)
    return std::perror("ptrace");
  ptrace(PTRACE_INTERRUPT, daemon, nullptr, nullptr);
  close(attached);
  bool counts = false;
  for (int status = 0; waitpid(daemon, &status, __WALL) == daemon && WIFSTOPPED(status);) {
    const bool at_call = WSTOPSIG(status) == (SIGTRAP | 0x80);
    if (at_call) {
      __ptrace_syscall_info call{};
      ptrace(PTRACE_GET_SYSCALL_INFO, daemon, sizeof call, &call);
      if (call.op == PTRACE_SYSCALL_INFO_ENTRY) {
        counts = std::count(std::begin(kMessageCalls), std::end(kMessageCalls), call.entry.nr) > 0;
      }
      if (counts && --stops_left == 0) {
        std::fputs("message-killer: killed\n", stderr);
        kill(daemon, SIGKILL);
      }
    }
    ptrace(PTRACE_SYSCALL, daemon, nullptr, at_call || status >> 16 != 0 ? 0 : WSTOPSIG(status));
  }
}

}  // namespace

int main(int argc, char** argv) {
  namespace os = splinit::os;
  // These words also keep the host tool from taking it for Android's ueventd.
  if (getppid() != 1) return std::fputs("message-killer runs only under splinit boot\n", stderr);
  const std::string arguments = os::ReadFile("/proc/1/cmdline").value_or("");
  const bool is_vendor = argc > 1;
  const bool is_victim = is_vendor == (arguments.find("kill_vendor") != std::string::npos);
  if (is_victim && os::Open("/dev/message-killer", O_CREAT | O_EXCL).ok()) {
    int attached[2];
    if (pipe2(attached, O_CLOEXEC) != 0) return 1;
    const pid_t daemon = getpid();
    // The daemon itself must stay the child of PID 1.
    if (fork() == 0) {
      close(3);
      Trace(daemon, std::stol(arguments.substr(arguments.find("kill_at=") + 8)), attached[1]);
      return 0;
    }
    close(attached[1]);
    char nothing = 0;
    if (read(attached[0], &nothing, 1) != 0) return 1;
  }
  execv(("/system/bin/real/" + os::Basename(argv[0])).c_str(), argv);
  std::perror("message-killer");
  return 1;
}
