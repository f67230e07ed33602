#include "init-core/ending/fatal.h"

#include <execinfo.h>
#include <unistd.h>

#include <csignal>
#include <cstring>

#include "init-core/ending/ending.h"

namespace splinit::ending {
namespace {

// A signal handler has no other way to reach it.
const FatalTarget* handler_target = nullptr;

void OnFatalSignal(int signal) {
  // A child between fork and exec has this handler too.
  if (getpid() != 1) _exit(128 + signal);
  char line[96] = "init: fatal signal SIG";
  std::strncat(line, sigabbrev_np(signal), 8);
  std::strncat(line, "; backtrace (for addr2line):\n", 32);
  if (write(STDERR_FILENO, line, std::strlen(line)) > 0) {
    void* frames[32];
    backtrace_symbols_fd(frames, backtrace(frames, std::size(frames)), STDERR_FILENO);
  }
  if (handler_target == nullptr) _exit(kExitFatal);
  if (handler_target->panics) Panic();
  RebootNow(handler_target->target.c_str());
}

}  // namespace

void CatchFatalSignals(const FatalTarget* fatal) {
  handler_target = fatal;
  static char stack[32768];
  const stack_t alternate{.ss_sp = stack, .ss_size = sizeof stack};
  sigaltstack(&alternate, nullptr);
  struct sigaction action {};
  action.sa_handler = OnFatalSignal;
  action.sa_flags = SA_ONSTACK | SA_RESETHAND;
  for (const int signal : {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP}) {
    sigaction(signal, &action, nullptr);
  }
}

void Panic() { _exit(kExitFatal); }

}  // namespace splinit::ending
