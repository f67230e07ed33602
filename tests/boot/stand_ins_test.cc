// `splinit boot --stand-ins`.

#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(StandIns, PlayWhatTheTreeLacks) {
  const Tree tree(R"rc(
on init
    exec -- /vendor/bin/shared
    exec_start awaited
    setprop flavour mint
    exec -- /vendor/bin/${flavour}-${ro.chip}
    perform_apex_config
    wait_for_prop hal.ready yes
    class_start default
service daemon /vendor/bin/shared
service awaited /vendor/bin/awaited
    disabled
service once /vendor/bin/shared --once
    oneshot
service varies /vendor/bin/shared ${flavour}
service unused /vendor/bin/unused
    disabled
)rc",
                  {{"apex/a/etc/init.rc", "service packaged /apex/a/bin/d\n"},
                   {"vendor/build.prop", "ro.chip=z9\n"}});
  const Result result = tree.Boot(R"sh(
    wait_prop init.svc.once stopped
    splinit status --json | grep -c '"exits": \[$'
    for name in daemon varies packaged awaited; do getprop init.svc.$name; done)sh",
                                  {"--stand-ins"});
  EXPECT_EQ(result.out, "2\nrunning\nrunning\nrunning\nstopped\n") << result;
  EXPECT_THAT(
      result.err,
      HasSubstr("/apex/a/bin/d /vendor/bin/awaited /vendor/bin/mint-z9 /vendor/bin/shared\n"));
  EXPECT_THAT(result.err,
              HasSubstr("granted wait_for_prop hal.ready yes (/system/etc/init/hw/init.rc:8)"));
}

TEST(StandIns, LeaveAWaitToTheRealProgramThatSatisfiesIt) {
  const Tree tree(
      "on init\n  start real\n  wait_for_prop up 1\nservice real /bin/setprop up 1\n  oneshot\n");
  const Result result = tree.Boot("true", {"--stand-ins"});
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.err, Not(HasSubstr("granted")));
}

}  // namespace
}  // namespace splinit::test
