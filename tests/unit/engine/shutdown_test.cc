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

TEST(Shutdown, LeavesWatchdogdRunningForTheUnmount) {
  World world(WithVerbs("service feeder /system/bin/watchdogd\nservice a /run"), {}, {},
              {.own_kernel = true});
  world.Boot().Set("sys.powerctl", "reboot");
  EXPECT_EQ(world.signals, Lines{"a:15"});
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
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

TEST(Shutdown, WithoutTimeItKillsAtOnceAndBlamesNobody) {
  World world(WithVerbs("service s /run"), {{"ro.build.shutdown_timeout", "0"}});
  world.Boot().Set("sys.powerctl", "shutdown");
  EXPECT_EQ(world.signals, Lines{"s:9"});
  EXPECT_THAT(world.log, testing::Not(Contains(HasSubstr("ignores"))));
}

TEST(Shutdown, AThermalOneIsShortAndMayBeAWarmReset) {
  World world(WithVerbs("service s /run\n stop_timeout 60"), {{"ro.thermal_warmreset", "true"}});
  world.ignores_term = {"s"};
  world.Boot().Set("sys.powerctl", "shutdown,thermal");
  world.Pass(2 * kSecond);
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
  EXPECT_EQ(world.state().shutdown->begun.command, "reboot,shutdown,thermal");
}

// Two services that ignore SIGTERM and are stopped in turn, each with ten seconds by convention.
os::Nanos ShutdownTimeInAContainer(const std::string& options,
                                   const std::vector<model::Variable>& properties = {}) {
  World world(WithVerbs("service db /run\nservice app /run\n needs db\n" + options), properties,
              os::Conventions::Linux(), {.shutdown_budget = 8 * kSecond});
  world.ignores_term = {"db", "app"};
  world.Boot().Set("sys.powerctl", "shutdown");
  os::Nanos taken = 0;
  for (; !world.processes.empty() && taken < 100 * kSecond; taken += kSecond) world.Pass(kSecond);
  EXPECT_EQ(world.signals, (Lines{"app:15", "app:9", "db:15", "db:9"}));
  return taken;
}

TEST(Shutdown, AContainersStopsShareItsBudget) {
  EXPECT_EQ(ShutdownTimeInAContainer(""), 9 * kSecond);  // The last still gets a moment.
}

TEST(Shutdown, AServicesOwnTimeoutOutranksAContainersBudget) {
  EXPECT_EQ(ShutdownTimeInAContainer(" stop_timeout 30\n"), 31 * kSecond);
}

TEST(Shutdown, ASetTimeoutOutranksAContainersBudget) {
  EXPECT_EQ(ShutdownTimeInAContainer("", {{"ro.build.shutdown_timeout", "60"}}), 20 * kSecond);
}

TEST(Shutdown, OnlyAPowerOffBlanksTheScreen) {
  for (const auto& [command, launches] : {std::pair("shutdown", 1), {"reboot", 0}}) {
    World world("service blank_screen /true\n oneshot\n");
    world.Boot().Set("sys.powerctl", command);
    EXPECT_EQ(world.Launches("blank_screen"), launches) << command;
  }
}

TEST(Shutdown, SurfaceflingerOutlivesTheOthers) {
  World world(
      WithVerbs("service a /run\nservice bootanim /run\n disabled\nservice surfaceflinger /run\n "
                "class default animation"));
  world.Boot().Set("sys.powerctl", "reboot");
  EXPECT_EQ(world.signals, (Lines{"a:15", "surfaceflinger:15"}));
}

TEST(Shutdown, VoldAndApexdGetTheCallsOfTheirRelease) {
  const std::string script = WithVerbs("service vold /run\n shutdown critical\nservice apexd /run");
  World old(script, {}, os::Conventions::Android(29)), world(script);
  for (World* each : {&old, &world}) each->Boot().Set("sys.powerctl", "reboot");
  EXPECT_EQ(old.commands, Lines{"/system/bin/vdc volume shutdown"});
  EXPECT_EQ(world.commands,
            (Lines{"/system/bin/vdc volume abort_fuse", "/system/bin/vdc volume shutdown",
                   "/system/bin/apexd --unmount-all"}));
}

TEST(Shutdown, ALastingServiceThatItStartsCostsOnlyAMoment) {
  World world(
      "service vold /run\n shutdown critical\non init\n start vold\nservice s /run\n shutdown "
      "critical\n");
  world.Boot().Set("sys.powerctl", "reboot");
  world.Pass(250 * os::kMillisecond);
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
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
