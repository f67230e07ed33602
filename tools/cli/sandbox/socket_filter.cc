#include "tools/cli/sandbox/socket_filter.h"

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

absl::Status WallOffVsock() {
  // The number of socket(2), also for the 32-bit programs that a 64-bit kernel runs.
  constexpr std::pair<uint32_t, uint32_t> kSocketCalls[] = {{AUDIT_ARCH_X86_64, 41},
                                                            {AUDIT_ARCH_I386, 359},
                                                            {AUDIT_ARCH_AARCH64, 198},
                                                            {AUDIT_ARCH_ARM, 281}};
  const auto load = [](uint32_t offset) {
    return sock_filter BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset);
  };
  const auto skip_unless = [](uint32_t value, uint8_t count) {
    return sock_filter BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count);
  };
  std::vector<sock_filter> program;
  for (const auto& [processor, call] : kSocketCalls) {
    program.insert(program.end(), {load(offsetof(seccomp_data, arch)), skip_unless(processor, 5),
                                   load(offsetof(seccomp_data, nr)), skip_unless(call, 3),
                                   load(offsetof(seccomp_data, args)), skip_unless(AF_VSOCK, 1),
                                   BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EAFNOSUPPORT)});
  }
  program.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
  const sock_fprog filter{static_cast<uint16_t>(program.size()), program.data()};
  // Without the flag, older kernels slow down every process that has a filter.
  if (syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &filter) != 0) {
    return ErrnoError("cannot keep vsock from the sandbox, which takes a seccomp filter");
  }
  return absl::OkStatus();
}

}  // namespace splinit::cli
