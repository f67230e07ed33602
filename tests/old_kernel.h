// A seccomp filter under which system calls and flags that came after Linux 4.14 fail as they do
// there. It cannot hide newer files, such as cgroup.kill.
#pragma once

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace splinit::test {

// For this process and all that it starts. Needs CAP_SYS_ADMIN or PR_SET_NO_NEW_PRIVS.
inline bool ActAsLinux414() {
  struct Refusal {
    uint32_t call;
    int argument;
    uint16_t comparison;
    uint32_t value;
    int error;
  };
  constexpr Refusal kRefusals[] = {
      {SYS_waitid, 0, BPF_JGT, 2, EINVAL},                // P_PIDFD
      {SYS_madvise, 2, BPF_JGT, 19, EINVAL},              // From MADV_COLD on.
      {SYS_memfd_create, 1, BPF_JGT, 7, EINVAL},          // MFD_NOEXEC_SEAL, MFD_EXEC
      {SYS_finit_module, 2, BPF_JGT, 3, EINVAL},          // MODULE_INIT_COMPRESSED_FILE
      {SYS_getrandom, 2, BPF_JGT, 3, EINVAL},             // GRND_INSECURE
      {SYS_prctl, 0, BPF_JGT, 47, EINVAL},                // All after PR_CAP_AMBIENT.
      {SYS_getsockopt, 2, BPF_JGT, 60, ENOPROTOOPT},      // All after SO_ZEROCOPY.
      {SYS_setsockopt, 2, BPF_JGT, 60, ENOPROTOOPT},      //
      {SYS_unshare, 0, BPF_JSET, 0x80, EINVAL},           // CLONE_NEWTIME
      {SYS_ioctl, 1, BPF_JEQ, 0x4c0a, EINVAL},            // LOOP_CONFIGURE
      {SYS_fcntl, 1, BPF_JGT, F_GET_SEALS + 4, EINVAL}};  // All after the write hints.
  const auto load = [](size_t offset) {
    return sock_filter BPF_STMT(BPF_LD | BPF_W | BPF_ABS, static_cast<uint32_t>(offset));
  };
  const auto fail = [](uint32_t error) {
    return sock_filter BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error);
  };
  // statx is 4.14's last call. The C library stands in for it, without the fields that came later.
  std::vector<sock_filter> program = {load(offsetof(seccomp_data, nr)),
                                      BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, SYS_statx, 0, 1),
                                      fail(ENOSYS)};
  for (const auto& [call, argument, comparison, value, error] : kRefusals) {
    program.insert(
        program.end(),
        {load(offsetof(seccomp_data, nr)), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 3),
         load(offsetof(seccomp_data, args) + sizeof(uint64_t) * argument),
         BPF_JUMP(BPF_JMP | comparison | BPF_K, value, 0, 1), fail(error)});
  }
  program.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
  const sock_fprog filter{static_cast<uint16_t>(program.size()), program.data()};
  return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0;
}

}  // namespace splinit::test
