// The options that the daemons of plain Linux need.
#include "tests/unit/engine/world.h"

namespace splinit::engine {
namespace {

using os::kMillisecond;
using os::kSecond;
using testing::Contains;
using testing::HasSubstr;

TEST(Stopping, EachWayHasItsSignalAndItsTime) {
  const os::Conventions android, linux_root = os::Conventions::Linux();
  const struct {
    const os::Conventions& system;
    const char* options;
    const char* signal;
    int seconds;
  } rows[] = {{android, "stop_signal QUIT", "s:3", 10},
              {android, "stop_timeout 40", "s:15", 40},
              {linux_root, "", "s:15", 10},
              {linux_root, "stop_signal SIGINT\n stop_timeout 2", "s:2", 2},
              {linux_root, "kill_mode mixed", "s:15 alone", 10}};
  for (const auto& row : rows) {
    for (const auto& [name, value] :
         {std::pair("ctl.stop", "s"), {"ctl.restart", "s"}, {"sys.powerctl", "reboot"}}) {
      SCOPED_TRACE(Cat(row.options, ", ", name));
      World world(WithVerbs(Cat("service s /run\n ", row.options)), {}, row.system);
      world.ignores_term = {"s"};
      world.Boot().Set(name, value);
      world.Pass(row.seconds * kSecond - kMillisecond);
      EXPECT_EQ(world.signals, Lines{row.signal});
      world.Pass(2 * kMillisecond);
      EXPECT_EQ(world.signals, (Lines{row.signal, "s:9"}));
    }
  }
}

TEST(Stopping, EndsAsSoonAsTheLastProcessHas) {
  World world(WithVerbs("service s /run\n stop_timeout 60"));
  world.has_children = {"s"};
  world.Boot().Set("ctl.stop", "s");
  world.ExitOrphan();
  EXPECT_EQ(world.State("s"), "stopping");
  world.has_children = {};
  world.ExitOrphan();
  EXPECT_EQ(world.State("s"), "stopped");
  EXPECT_EQ(world.control_results, Lines{""});
}

TEST(Stopping, ChildrenThatOutliveTheTimeAreKilled) {
  World world(WithVerbs("service s /run\n stop_timeout 3"));
  world.has_children = {"s"};
  world.Boot().Set("ctl.stop", "s");
  world.Pass(4 * kSecond);
  EXPECT_EQ(world.sweeps, Lines{"s"});
  EXPECT_THAT(world.log, Contains(HasSubstr("a child of service 's' ignores SIGTERM")));
}

TEST(Stopping, KillModeProcessLeavesTheChildren) {
  World world(WithVerbs("service s /run\n kill_mode process"), {}, os::Conventions::Linux());
  world.has_children = {"s"};
  world.Boot().Set("ctl.restart", "s");
  world.Pass(6 * kSecond);
  world.Exit("s", 1);
  EXPECT_EQ(world.signals, Lines{"s:15 alone"});
  EXPECT_EQ(world.sweeps, Lines{});
}

TEST(StartTimeout, NotBeingReadyIsAFailure) {
  World world(WithVerbs("service s /run\n notify\n start_timeout 7"));
  world.Boot().Pass(7100 * kMillisecond);
  EXPECT_THAT(world.log,
              Contains(HasSubstr("service 's' was not ready within its start_timeout 7")));
  EXPECT_EQ(world.Launches("s"), 2);
  world.Notify({"s", true});
  world.Pass(60 * kSecond);
  EXPECT_EQ(world.Launches("s"), 2);
}

TEST(Watchdog, CountsFromReadinessAndFromEachSignOfLife) {
  World world(WithVerbs("service s /run\n notify\n watchdog 2"));
  world.Boot().Pass(10 * kSecond);
  world.Notify({"s", true});
  for (int beat = 0; beat < 3; ++beat) {
    world.Pass(1900 * kMillisecond);
    world.Notify({.name = "s", .watchdog = true});
  }
  EXPECT_EQ(world.signals, Lines{});
  world.Pass(2100 * kMillisecond);
  EXPECT_EQ(world.signals, Lines{"s:6 alone"});
  EXPECT_EQ(world.Launches("s"), 2);
}

TEST(StatusText, LastsForOneRun) {
  World world(WithVerbs("service s /run\n notify"));
  world.Boot().Notify({.name = "s", .status_text = "warming up"});
  EXPECT_EQ(world.Status("s").status_text, "warming up");
  world.Exit("s", 1);
  EXPECT_EQ(world.Status("s").status_text, "");
}

TEST(Pidfile, TheDaemonIsFollowedEvenIfItWritesTheFileLate) {
  World world(WithVerbs("service s /run\n pidfile /p"));
  const int32_t daemon = world.Boot().Fork("s");
  world.Exit("s");
  world.Pass(kSecond);
  EXPECT_TRUE(world.Status("s").starting);
  world.pidfiles["/p"] = daemon;
  world.Pass(kSecond);
  EXPECT_EQ(world.Status("s").pid, daemon);
  EXPECT_EQ(world.Property("init.svc_ready.s"), "1");
  EXPECT_EQ(world.sweeps, Lines{});
  world.Exit("s", 1);
  EXPECT_EQ(world.State("s"), "restarting");
}

TEST(Pidfile, NoDaemonIsAFailure) {
  World world(WithVerbs("service s /true\n pidfile /p\n oneshot"));
  world.Boot().Pass(6 * kSecond);
  EXPECT_EQ(world.State("s"), "stopped");
  EXPECT_EQ(world.Status("s").failure, "it exited, and left no daemon to follow: no such process");
}

TEST(Pidfile, AnotherServicesProcessIsNotFollowed) {
  World world(WithVerbs("service other /run\nservice s /true\n pidfile /p\n oneshot"));
  world.pidfiles["/p"] = 100;
  world.Boot().Pass(6 * kSecond);
  EXPECT_THAT(world.Status("s").failure, HasSubstr("pid 100 belongs to another service"));
}

TEST(MainPid, TakesOverWhenTheFirstProcessExits) {
  World world(WithVerbs("service s /run\n notify"));
  const int32_t daemon = world.Boot().Fork("s");
  world.Notify({.name = "s", .ready = true, .main_pid = daemon});
  EXPECT_EQ(world.Status("s").pid, daemon);
  world.Exit("s");
  EXPECT_EQ(world.State("s"), "running");
  world.Set("ctl.stop", "s");
  EXPECT_THAT(world.processes, testing::IsEmpty());
  EXPECT_EQ(world.State("s"), "stopped");
}

TEST(SignalRequest, ReachesTheMainProcessOfOneThatRuns) {
  World world(WithVerbs("service s /run\nservice off /run\n disabled"));
  world.ignores_term = {"s"};
  world.Boot().Set("ctl.signal_HUP", "s");
  world.Set("ctl.signal_HUP", "off");
  world.Set("ctl.signal_HUB", "s");
  EXPECT_EQ(world.signals, Lines{"s:1 alone"});
  EXPECT_THAT(world.control_results, testing::ElementsAre("", "service 'off' is not running",
                                                          HasSubstr("unknown signal 'HUB'")));
}

TEST(Essential, ItsEndEndsTheSystemWithItsStatus) {
  for (const auto& [code, signal, status] : {std::tuple(3, 0, 3), {0, 0, 0}, {0, SIGSEGV, 139}}) {
    World world(WithVerbs("service s /run\n essential"));
    world.Boot().Exit("s", code, signal);
    ASSERT_TRUE(world.state().shutdown);
    EXPECT_EQ(world.state().shutdown->begun.exit_status, status);
  }
}

TEST(Essential, ARequestedStopOrRestartEndsNothing) {
  World world(WithVerbs("service s /run\n essential"));
  world.Boot().Set("ctl.restart", "s");
  world.Pass(6 * kSecond);
  world.Set("ctl.stop", "s");
  EXPECT_FALSE(world.state().shutdown);
}

TEST(Critical, OneThatCannotBeLaunchedIsNotFatal) {
  World world(WithVerbs("service s /broken\n critical"));
  world.Boot().Pass(60 * kSecond);
  EXPECT_FALSE(world.state().shutdown);
}

TEST(Critical, RebootsOnceADaySinceAndroid15) {
  const std::string name = "persist.init.svc.last_fatal_reboot_epoch";
  for (const auto& [sdk, hours_ago, reboots] :
       {std::tuple(35, 23, false), {35, 25, true}, {35, -1, true}, {34, 1, true}}) {
    const int64_t now = World("").calendar_time;
    World world(WithVerbs("service s /false\n critical"),
                {{name, Cat(now - int64_t{3600} * hours_ago)}}, os::Conventions::Android(sdk));
    world.Boot().Pass(30 * kSecond);
    EXPECT_EQ(world.state().shutdown.has_value(), reboots) << sdk << ", " << hours_ago;
    EXPECT_EQ(world.Property(name) == Cat(now), reboots && sdk == 35);
  }
}

}  // namespace
}  // namespace splinit::engine
