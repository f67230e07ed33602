// The fallbacks for system calls that Linux 4.14 lacks. Each test runs in a child, in which a
// seccomp filter makes those calls fail as they do there.
#include <gtest/gtest.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <functional>

#include "lib/os/files.h"
#include "lib/os/helper.h"
#include "lib/os/process.h"
#include "tests/old_kernel.h"

namespace splinit::os {
namespace {

bool HoldsOnAnOldKernel(const std::function<bool()>& check) {
  const pid_t child = fork();
  if (child == 0) {
    const bool filtered = prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && test::ActAsLinux414();
    _exit(filtered && check() ? 0 : 1);
  }
  int status = -1;
  return waitpid(child, &status, 0) == child && status == 0;
}

TEST(OldKernel, AllDescriptorsButTheKeptAreClosed) {
  EXPECT_TRUE(HoldsOnAnOldKernel([] {
    for (int fd = 10; fd < 300; ++fd) dup2(STDERR_FILENO, fd);
    CloseAllBut(std::vector{20, 21, 250}, 11);
    std::vector<int> open;
    for (int fd = 10; fd < 300; ++fd) {
      if (fcntl(fd, F_GETFD) >= 0) open.push_back(fd);
    }
    return open == std::vector{10, 20, 21, 250};
  }));
}

TEST(OldKernel, AHelperThatClosesItsPipesStillHasADeadline) {
  EXPECT_TRUE(HoldsOnAnOldKernel([] {
    return absl::IsDeadlineExceeded(
        RunHelper({.arguments = {"/bin/sh", "-c", "exec /bin/sleep 20 >&- 2>&-"},
                   .timeout = 200 * kMillisecond})
            .status());
  }));
}

TEST(OldKernel, AProcessIsSignalledByItsNumber) {
  EXPECT_TRUE(HoldsOnAnOldKernel([] {
    const pid_t child = fork();
    if (child == 0) _exit(static_cast<int>(sleep(20)));
    int status = 0;
    return child > 0 && ProcessHandle(child).Signal(SIGKILL) == 0 &&
           waitpid(child, &status, 0) == child && WTERMSIG(status) == SIGKILL;
  }));
}

TEST(OldKernel, ABindMountOnTheSameDeviceIsAMountPoint) {
  EXPECT_TRUE(HoldsOnAnOldKernel([] {
    constexpr char kFile[] = "/etc/passwd";
    // Mounts in a new user namespace's copy of the mounts reach nobody else.
    if (unshare(CLONE_NEWUSER | CLONE_NEWNS) != 0 || IsMountPoint("/usr/bin")) return false;
    return mount("/usr/bin", "/usr/bin", nullptr, MS_BIND | MS_REC, nullptr) == 0 &&
           mount(kFile, kFile, nullptr, MS_BIND, nullptr) == 0 && IsMountPoint("/usr/bin") &&
           IsMountPoint(kFile) && IsMountPoint("/");
  }));
}

}  // namespace
}  // namespace splinit::os
