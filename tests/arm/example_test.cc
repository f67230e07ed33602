// The example system, cross-built, on Debian's kernels for ARM.
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

constexpr char kKillDaemonsAndReport[] = R"sh(
  uname -m; cat /sys/fs/selinux/enforce; echo
  before=$(pidof httpd)
  for name in init-engine propertyd subcontextd ueventd; do kill -9 $(pidof $name); done
  setprop sys.after_the_kill yes; getprop sys.after_the_kill
  stop httpd; splinit wait init.svc.httpd=stopped
  start httpd; splinit wait init.svc.httpd=running
  [ -n "$before" ] && [ "$before" != "$(pidof httpd)" ] && echo restarted
)sh";

TEST(Arm64, BootsEnforcingAndOutlivesItsDaemons) {
  const Result result = BootVm(SourcePath("rootfs"), kKillDaemonsAndReport, {"--arch", "arm64"});
  EXPECT_EQ(result.out, "aarch64\n1\nyes\nrestarted\n") << result;
}

TEST(Armhf, BootsEnforcingAndOutlivesItsDaemons) {
  const Result result = BootVm(SourcePath("rootfs"), kKillDaemonsAndReport, {"--arch", "armhf"});
  EXPECT_EQ(result.out, "armv7l\n1\nyes\nrestarted\n") << result;
}

TEST(Arm64, AnImageRemembersItsProcessorAndChecksItsDisk) {
  const Image image(SourcePath("rootfs"), {"--arch", "arm64"});
  const Result result = BootVm(image.path(), "uname -m; e2fsck -V 2>&1 | head -c 7");
  EXPECT_EQ(result.out, "aarch64\ne2fsck ") << result;
}

}  // namespace
}  // namespace splinit::test
