#include "init-core/reboot/fatal.h"

#include <execinfo.h>
#include <link.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <span>
#include <utility>

#include "init-core/reboot/reboot.h"

namespace splinit::rebooting {
namespace {

// A signal handler has no other way to reach these.
const FatalTarget* handler_target = nullptr;
uintptr_t load_address = 0;  // Random at each exec, and unknown to addr2line.
std::function<void()> handler_rescue;
bool is_printing = false;

void OnFatalSignal(int signal) {
  // A child between fork and exec has this handler too.
  if (getpid() != 1) _exit(128 + signal);
  char line[96] = "init: fatal signal SIG";
  std::strncat(line, sigabbrev_np(signal), 8);
  std::strncat(line, "; backtrace (for addr2line):\n", 32);
  // A damaged stack can make the backtrace fault too.
  if (!std::exchange(is_printing, true) && write(STDERR_FILENO, line, std::strlen(line)) > 0) {
    void* frames[32];
    const int count = backtrace(frames, std::size(frames));
    for (void*& frame : std::span(frames, count)) frame = static_cast<char*>(frame) - load_address;
    backtrace_symbols_fd(frames, count, STDERR_FILENO);
  }
  if (const auto rescue = std::exchange(handler_rescue, nullptr)) rescue();
  if (handler_target == nullptr) _exit(kExitFatal);
  if (handler_target->panics) Panic();
  RebootNow(handler_target->target.c_str());
}

}  // namespace

void CatchFatalSignals(const FatalTarget* fatal) {
  handler_target = fatal;
  // The program comes first.
  dl_iterate_phdr(
      [](dl_phdr_info* program, size_t /*size*/, void* /*unused*/) {
        load_address = program->dlpi_addr;
        return 1;
      },
      nullptr);
  static char stack[65536];
  const stack_t alternate{.ss_sp = stack, .ss_size = sizeof stack};
  sigaltstack(&alternate, nullptr);
  struct sigaction action {};
  action.sa_handler = OnFatalSignal;
  // The rescue may fault again, or exec, which must not leave the signal blocked.
  action.sa_flags = SA_ONSTACK | SA_NODEFER;
  for (const int signal : {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP}) {
    sigaction(signal, &action, nullptr);
  }
}

void SetFatalSignalRescue(std::function<void()> rescue) { handler_rescue = std::move(rescue); }

void Panic() { _exit(kExitFatal); }

}  // namespace splinit::rebooting
