#include "tools/cli/sandbox/call_filters.h"

#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace splinit::cli {
namespace {

// A call's number on each processor, also for the 32-bit programs that a 64-bit kernel runs.
struct CallNumbers {
  uint32_t x86_64, x86, arm64, arm;
};

// Has the call end with `error` where its argument passes `test`, BPF_JEQ or BPF_JSET, with
// `value`.
bool AnswerCall(const CallNumbers& numbers, size_t argument, uint16_t test, uint32_t value,
                uint32_t error) {
  const std::pair<uint32_t, uint32_t> calls[] = {{AUDIT_ARCH_X86_64, numbers.x86_64},
                                                 {AUDIT_ARCH_I386, numbers.x86},
                                                 {AUDIT_ARCH_AARCH64, numbers.arm64},
                                                 {AUDIT_ARCH_ARM, numbers.arm}};
  const auto load = [](uint32_t offset) {
    return sock_filter BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset);
  };
  const auto skip_unless = [](uint32_t value, uint8_t count) {
    return sock_filter BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count);
  };
  std::vector<sock_filter> program;
  for (const auto& [processor, call] : calls) {
    program.insert(program.end(), {load(offsetof(seccomp_data, arch)), skip_unless(processor, 5),
                                   load(offsetof(seccomp_data, nr)), skip_unless(call, 3),
                                   load(offsetof(seccomp_data, args) + argument * sizeof(uint64_t)),
                                   BPF_JUMP(BPF_JMP | test | BPF_K, value, 0, 1),
                                   BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error)});
  }
  program.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
  const sock_fprog filter{static_cast<uint16_t>(program.size()), program.data()};
  // Without the flag, older kernels slow down every process that has a filter.
  return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &filter) ==
         0;
}

}  // namespace

absl::Status WallOffVsock() {
  constexpr CallNumbers kSocket{41, 359, 198, 281};
  if (AnswerCall(kSocket, 0, BPF_JEQ, AF_VSOCK, EAFNOSUPPORT)) return absl::OkStatus();
  return ErrnoError("cannot keep vsock from the sandbox, which takes a seccomp filter");
}

absl::Status IgnoreRaisedPriorities() {
  constexpr CallNumbers kSetPriority{141, 97, 140, 97};
  constexpr uint32_t kSignBit = 1U << 31;
  if (AnswerCall(kSetPriority, 2, BPF_JSET, kSignBit, 0)) return absl::OkStatus();
  return ErrnoError("cannot filter setpriority");
}

}  // namespace splinit::cli
