// The harness itself: every other test relies on what it passes on and on what it reports.
#include "tests/boot/booted_system.h"

#include <gtest/gtest-spi.h>

namespace splinit::test {
namespace {

TEST(Harness, ACommandGivesItsStatusAndBothStreams) {
  BootedSystem system("on init\n");
  const Result result = system.Run("printf \"it's\"; echo oops >&2; exit 7");
  EXPECT_EQ(result.status, 7);
  EXPECT_EQ(result.out, "it's");
  EXPECT_EQ(result.err, "oops\n");
}

TEST(Harness, AFileComesBackAsItWasWritten) {
  BootedSystem system("on init\n");
  system.Write("/data/file", "a 'b' $c\n\n");
  EXPECT_EQ(system.Read("/data/file"), "a 'b' $c\n\n");
}

TEST(Harness, DrivesAServiceAcrossADeathOfTheEngine) {
  BootedSystem system("service db /bin/sh -c \"echo up; exec sleep 1000\"\n");
  system.Start("db");
  system.AwaitOutput("db", "up");
  const int pid = system.ProcessOf("db").pid();
  system.Kill(model::Daemon::kEngine);
  EXPECT_EQ(system.ProcessOf("db").pid(), pid);
  system.Stop("db");
  system.AwaitState("db", "stopped");
  EXPECT_EQ(system.ShutDown().status, 0);
}

TEST(Harness, ARefusedRequestFailsTheTest) {
  BootedSystem system("on init\n");
  EXPECT_NONFATAL_FAILURE(system.Start("absent"), "start absent");
}

TEST(Harness, AWaitThatCannotEndFailsTheTest) {
  BootedSystem system("on init\n");
  system.Set("sys.powerctl", "shutdown");
  EXPECT_NONFATAL_FAILURE(system.AwaitProperty("never", "1"), "waited in vain for never=1");
}

}  // namespace
}  // namespace splinit::test
