#include "init-core/engine/logic/configuration.h"
#include "tests/unit/engine/world.h"

namespace splinit::engine {
namespace {

using os::kSecond;
using testing::Contains;
using testing::HasSubstr;

constexpr char kAppAndDatabase[] =
    "service app /run\n needs db\nservice db /run\n notify\n disabled\n";

TEST(Needs, AServiceIsLaunchedOnceItsNeedIsReady) {
  World world(WithVerbs(kAppAndDatabase));
  EXPECT_EQ(world.Boot().State("db"), "running");
  EXPECT_EQ(world.Launches("app"), 0);
  EXPECT_EQ(world.Status("app").waits_for, "db");
  EXPECT_TRUE(world.Status("db").starting);
  world.Notify({"db", true});
  EXPECT_EQ(world.State("app"), "running");
}

TEST(Needs, TheQueueGoesOnWhileANeedIsNotReady) {
  World world(Cat(kAppAndDatabase, "on init\n start app\n write /m on\n"));
  EXPECT_EQ(world.Boot().marks, Lines{"on"});
}

TEST(Needs, StartReturnsAfterTheLaunchIfTheNeedsAreQuick) {
  World world(
      "service a /run\n needs b\nservice b /run\n needs c\nservice c /run\non init\n start a\n "
      "write /m ${init.svc.a}\n");
  EXPECT_EQ(world.Boot().marks, Lines{"running"});
}

TEST(Needs, ACallerOnTheSocketHearsWhatItWaitsFor) {
  World world(kAppAndDatabase);
  world.Boot().Feed(model::SocketSet{1, "ctl.start", "app"});
  world.Settle();
  world.Pass(11 * kSecond);
  ASSERT_EQ(world.socket_answers.size(), 1);
  EXPECT_THAT(world.socket_answers[0].second, HasSubstr("still waits for 'db'"));
}

TEST(Needs, AOneshotIsReadyWhenItHasFinishedAndRunsOnce) {
  World world(WithVerbs("service app /run\n needs setup\nservice setup /run\n oneshot\n"));
  EXPECT_EQ(world.Boot().Launches("app"), 0);
  world.Exit("setup");
  world.Exit("app", 1);
  world.Pass(6 * kSecond);
  EXPECT_EQ(world.Launches("app"), 2);
  EXPECT_EQ(world.Launches("setup"), 1);
}

TEST(Needs, AFailedNeedFailsTheStartAndIsNamed) {
  for (const auto& [need, why] :
       {std::pair("service n /false\n oneshot", "which exited with status 1"),
        {"service n /missing", "which has failed"},
        {"", "and no such service is defined"}}) {
    World world(Cat("service app /run\n needs n\n", need, "\n"));
    world.Boot().Set("ctl.start", "app");
    world.Pass(20 * kSecond);
    EXPECT_EQ(world.Launches("app"), 0);
    EXPECT_EQ(world.Status("app").failure, Cat("it needs 'n', ", why));
  }
}

TEST(Needs, ANeedThatCrashesIsAwaitedThroughItsRestart) {
  World world(WithVerbs(kAppAndDatabase));
  world.Boot().Exit("db", 1);
  world.Pass(6 * kSecond);
  world.Notify({"db", true});
  EXPECT_EQ(world.State("app"), "running");
}

TEST(Needs, AStopCancelsTheWait) {
  World world(WithVerbs(kAppAndDatabase));
  world.Boot().Set("ctl.stop", "app");
  world.Notify({"db", true});
  EXPECT_EQ(world.Launches("app"), 0);
}

TEST(Needs, AReloadThatDropsTheNeedEndsTheWait) {
  World world(WithVerbs(kAppAndDatabase));
  world.Boot().Feed(model::Reload{world.Parse("service app /run\n")});
  world.Settle();
  EXPECT_EQ(world.State("app"), "running");
}

TEST(Needs, ACycleIsAnErrorWithItsPath) {
  const std::string cycle =
      "service a /run\n needs b\nservice b /run\n needs c\nservice c /run\n needs a\n";
  World world(WithVerbs(cycle));
  EXPECT_EQ(world.Boot().launches.size(), 0);
  EXPECT_THAT(
      world.log,
      Contains(HasSubstr(
          "init.rc:1: service 'a' cannot start: its needs form a cycle: a -> b -> c -> a")));
  EXPECT_EQ(world.Status("b").waits_for, "");
  EXPECT_EQ(ReloadObstacles(World("").Boot().state(), world.Parse(cycle)).size(), 1);
}

TEST(Needs, AtAShutdownANeedIsSignalledAfterItsNeederHasEnded) {
  World world(WithVerbs(
      "service app /run\n needs db\n stop_timeout 30\nservice db /run\nservice other /run\n"));
  world.ignores_term = {"app"};
  world.Boot().Set("sys.powerctl", "shutdown");
  world.Pass(29 * kSecond);
  EXPECT_EQ(world.signals, (Lines{"app:15", "other:15"}));
  world.Exit("app");
  EXPECT_EQ(world.signals.back(), "db:15");
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
}

TEST(Needs, TheNeedOfAShutdownCriticalServiceEndsLastToo) {
  World world(WithVerbs(
      "service a /run\nservice keeper /run\n shutdown critical\n needs db\nservice db /run\n"));
  world.Boot().Set("sys.powerctl", "shutdown");
  EXPECT_EQ(world.signals, (Lines{"a:15", "keeper:15", "db:15"}));
}

}  // namespace
}  // namespace splinit::engine
