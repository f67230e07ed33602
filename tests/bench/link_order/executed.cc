#include "tests/bench/link_order/executed.h"

#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>

#include <csignal>

#include "lib/os/files.h"

namespace splinit::bench {

#ifdef __x86_64__
namespace {

constexpr char kBreakpoint = '\xcc';

bool IsStageOrDaemon(pid_t pid) {
  const std::string name = os::Basename(Must(os::ReadFile(Cat("/proc/", pid, "/cmdline"))).c_str());
  return std::set<std::string>{"init", "init-engine", "propertyd", "subcontextd", "ueventd"}
      .contains(name);
}

class Breakpoints {
 public:
  explicit Breakpoints(const Addresses& functions)
      : functions_(functions), first_(*functions.begin()) {}

  void PlantIn(pid_t pid) {
    const os::UniqueFd memory = MemoryOf(pid);
    const off_t start = StartIn(pid);
    code_.resize(*functions_.rbegin() - first_ + 1);
    Require(pread(memory.get(), code_.data(), code_.size(), start) > 0, "cannot read the code");
    std::string planted = code_;
    for (const uint64_t function : functions_) planted[function - first_] = kBreakpoint;
    Require(pwrite(memory.get(), planted.data(), planted.size(), start) > 0, "cannot plant them");
  }

  // Removes the one that has stopped the thread, unless the thread has been killed since.
  void StepBack(pid_t thread, Addresses& executed) const {
    user_regs_struct registers{};
    const os::UniqueFd memory = MemoryOf(thread);
    const off_t start = StartIn(thread);
    if (ptrace(PTRACE_GETREGS, thread, 0, &registers) != 0) return;
    const auto place = static_cast<off_t>(--registers.rip);
    if (pwrite(memory.get(), &code_.at(place - start), 1, place) != 1) return;
    ptrace(PTRACE_SETREGS, thread, 0, &registers);
    executed.insert(first_ + place - start);
  }

 private:
  static os::UniqueFd MemoryOf(pid_t pid) {
    return os::UniqueFd(open(Cat("/proc/", pid, "/mem").c_str(), O_RDWR | O_CLOEXEC));
  }

  off_t StartIn(pid_t pid) const {
    const std::string maps = os::ReadFile(Cat("/proc/", pid, "/maps")).value_or("");
    const size_t line = maps.rfind('\n', maps.find("/system/bin/init")) + 1;
    return static_cast<off_t>(std::strtoull(maps.c_str() + line, nullptr, 16) + first_);
  }

  const Addresses& functions_;
  const uint64_t first_;
  std::string code_;
};

}  // namespace

Addresses ExecutedBy(const Words& command, const Addresses& functions) {
  const pid_t tool = fork();
  if (tool == 0) {
    dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
    raise(SIGSTOP);
    _exit(execv(command[0].c_str(), Argv(command).data()));
  }
  int status = 0;
  waitpid(tool, &status, WUNTRACED);
  constexpr long kOptions = PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE |
                            PTRACE_O_TRACEEXEC | PTRACE_O_EXITKILL;
  Require(ptrace(PTRACE_SEIZE, tool, 0, kOptions) == 0, "cannot trace " + command[0]);
  kill(tool, SIGCONT);

  Breakpoints breakpoints(functions);
  Addresses executed;
  for (pid_t thread = 0; (thread = waitpid(-1, &status, __WALL)) > 0;) {
    Require(thread != tool || WIFSTOPPED(status) || status == 0, "the traced boot has failed");
    if (!WIFSTOPPED(status)) continue;
    const int event = status >> 16;
    const long signal = event == 0 ? WSTOPSIG(status) : 0;
    if (event == PTRACE_EVENT_EXEC && IsStageOrDaemon(thread)) breakpoints.PlantIn(thread);
    if (signal == SIGTRAP) breakpoints.StepBack(thread, executed);
    ptrace(PTRACE_CONT, thread, 0, signal == SIGTRAP ? 0 : signal);
  }
  return executed;
}
#else
Addresses ExecutedBy(const Words& /*command*/, const Addresses& /*functions*/) {
  Require(false, "the link order is recorded on x86-64, and serves every processor");
  return {};
}
#endif

}  // namespace splinit::bench
