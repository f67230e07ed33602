#include "tests/unit/engine/world.h"

namespace splinit::engine {
namespace {

using os::kSecond;
using testing::Contains;
using testing::HasSubstr;

TEST(Shutdown, RunsItsActionsThenEndsCriticalServicesLast) {
  World world(
      WithVerbs("service keeper /run\n shutdown critical\nservice a /run\nservice b /run") +
      "on late-init\n load_persist_props\n wait_for_prop never 1\non shutdown\n write /m bye\n");
  world.Boot().Set("sys.powerctl", "reboot,recovery");
  EXPECT_EQ(world.marks, Lines{"bye"});
  EXPECT_EQ(world.signals, (Lines{"b:15", "a:15", "keeper:15"}));
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
  EXPECT_EQ(world.Property("persist.sys.boot.reason"), "recovery");
}

TEST(Shutdown, NamesAndKillsStragglers) {
  World world(WithVerbs("service s /run") + "on shutdown\n write /f hang\n");
  world.ignores_term = {"s"};
  world.Boot().Set("sys.powerctl", "shutdown");
  world.Pass(8 * kSecond);
  EXPECT_EQ(world.signals, Lines{"s:15"});
  world.Pass(2 * kSecond);
  EXPECT_THAT(world.log, Contains(HasSubstr("service 's' (pid 100) ignores SIGTERM")));
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
}

TEST(Shutdown, ServicesKeepTheirTimeWhileSubcontextdHangs) {
  World world(WithVerbs("service s /run"));
  world.ignores_term = {"s"};
  world.Boot().answers_steps = false;
  world.Set("sys.powerctl", "shutdown");
  world.Pass(12 * kSecond);
  world.answers_steps = true;
  world.Settle();
  world.Pass(2 * kSecond);
  EXPECT_EQ(world.signals, Lines{"s:15"});
  world.Pass(2 * kSecond);
  EXPECT_EQ(world.signals, (Lines{"s:15", "s:9"}));
}

TEST(Shutdown, AStopInItsActionsEndsTheServicesChildren) {
  World world(WithVerbs("service s /run\n gentle_kill") + "on shutdown\n stop s\n");
  world.Boot().Set("sys.powerctl", "shutdown");
  world.Pass(kSecond);
  EXPECT_EQ(world.sweeps, Lines{"s"});
}

TEST(Shutdown, ALongReasonIsCutToWhatReachesInit) {
  World world("on init\n powerctl reboot," + std::string(300'000, 'x'));
  EXPECT_EQ(world.Boot().state().shutdown->begun.command, "reboot," + std::string(4089, 'x'));
}

TEST(Shutdown, ANonsenseCommandIsRefused) {
  World world("");
  world.Boot().Set("sys.powerctl", "dance");
  EXPECT_FALSE(world.state().shutdown);
}

}  // namespace
}  // namespace splinit::engine
