#include "subcontextd/launch/spawn.h"

#include <linux/sched.h>
#include <sched.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstring>
#include <thread>

#include "lib/os/c_strings.h"
#include "lib/os/process.h"
#include "subcontextd/launch/child.h"

namespace splinit::subcontextd {
namespace {

// clone3 with a stack, which the C library does not offer. Returns the pid, or minus an errno.
long Clone3([[maybe_unused]] clone_args& arguments, [[maybe_unused]] Child& child) {
#if defined(__x86_64__)
  long result = SYS_clone3;
  asm volatile("syscall; test %%rax, %%rax; jnz 1f; mov %%rbx, %%rdi; call *%%rdx; 1:"
               : "+a"(result)
               : "D"(&arguments), "S"(sizeof arguments), "d"(RunChild), "b"(&child)
               : "rcx", "r11", "cc", "memory");
  return result;
#elif defined(__aarch64__)
  register long x0 asm("x0") = reinterpret_cast<long>(&arguments);
  register long x1 asm("x1") = sizeof arguments;
  register long x2 asm("x2") = reinterpret_cast<long>(RunChild);
  register long x3 asm("x3") = reinterpret_cast<long>(&child);
  register long x8 asm("x8") = SYS_clone3;
  asm volatile("svc 0\n cbnz x0, 1f\n mov x0, x3\n blr x2\n 1:"
               : "+r"(x0)
               : "r"(x1), "r"(x2), "r"(x3), "r"(x8)
               : "cc", "memory");
  return x0;
#else
  return -ENOSYS;
#endif
}

bool Clone(Child& child, int flags) {
  alignas(16) char stack[32 << 10];
  int32_t* pid = &child.record.progress.pid;
  // Moving a process into a cgroup takes milliseconds, and being born there none. But some kernels
  // kill whatever is born into a cgroup that has ever been killed.
  if (child.plan.cgroups.named_is_new) {
    clone_args arguments{.flags = static_cast<unsigned>(flags) | CLONE_INTO_CGROUP,
                         .parent_tid = reinterpret_cast<uintptr_t>(pid),
                         .stack = reinterpret_cast<uintptr_t>(stack),
                         .stack_size = sizeof stack,
                         .cgroup = static_cast<uint64_t>(child.plan.cgroups.named.get())};
    child.in_cgroup = true;
    if (Clone3(arguments, child) > 0) return true;
    child.in_cgroup = false;
  }
  return clone(RunChild, std::end(stack), flags | SIGCHLD, &child, pid) > 0;
}

}  // namespace

absl::Status Spawn(const Plan& plan, Record& record, LaunchTicket turn) {
  const std::vector<char*> arguments = os::CStrings(plan.spec.args);
  std::vector<char*> environment = os::CStrings(plan.environment);
  char listen_pid[32] = "LISTEN_PID=";
  if (!plan.listeners.empty()) environment.insert(environment.begin(), listen_pid);
  std::vector<int> kept_fds;
  for (const os::UniqueFd& fd : plan.inherited) kept_fds.push_back(fd.get());
  for (const os::UniqueFd& fd : plan.listeners) kept_fds.push_back(fd.get());
  if (plan.cgroups.named.valid()) kept_fds.push_back(plan.cgroups.named.get());
  for (const PidCgroup& cgroup : plan.cgroups.by_pid) kept_fds.push_back(cgroup.root.get());
  if (plan.net_namespace.valid()) kept_fds.push_back(plan.net_namespace.get());
  std::ranges::sort(kept_fds);

  // A process that lives on without executing anything needs memory of its own. The others share
  // it as vfork does: with CLONE_VM alone, a child's OOM score would become the daemon's too.
  const bool shares_memory = !plan.spec.sigstop && !plan.spec.new_pid_namespace;
  const int flags = CLONE_PARENT | CLONE_PARENT_SETTID |
                    (shares_memory ? CLONE_VM | CLONE_VFORK : 0) |
                    (plan.spec.new_pid_namespace ? CLONE_NEWPID : 0);
  Child child{.plan = plan,
              .record = record,
              .turn = shares_memory ? &turn : nullptr,
              .arguments = arguments.data(),
              .environment = environment.data(),
              .kept_fds = kept_fds,
              .listen_pid = listen_pid + std::strlen(listen_pid)};

  turn.Await();
  record.progress.started_at = os::Now();
  if (!Clone(child, flags)) {
    return ErrnoError("cannot make a process",
                      plan.spec.new_pid_namespace ? " in a PID namespace of its own" : "");
  }
  turn.Pass();
  if (!shares_memory) AwaitSpawned(record);
  return absl::OkStatus();
}

// Nothing tells a process that is not its parent of an execve, so these rare cases look.
void AwaitSpawned(const Record& record) {
  constexpr os::Nanos kLongestClone = 10 * os::kSecond;
  for (os::Nanos pause = os::kMillisecond / 8; record.stage < Stage::kSettled;
       pause = std::min(2 * pause, os::kSecond)) {
    const auto info = os::InspectProcess(record.progress.pid);
    if (info.ok()) {
      const bool is_another = info->born_at > record.progress.started_at + kLongestClone;
      if (info->dead || info->has_executed || is_another) return;
    } else if (record.stage == Stage::kExecuting ||
               !os::ProcessHandle(record.progress.pid).found()) {
      return;
    }
    std::this_thread::sleep_for(std::chrono::nanoseconds(pause));
  }
}

}  // namespace splinit::subcontextd
