#include <numeric>
#include <random>

#include "tests/unit/engine/world.h"

namespace splinit::engine {
namespace {

using os::kMillisecond;
using os::kSecond;
using testing::Contains;
using testing::HasSubstr;

TEST(Services, ARestartComesFiveSecondsAfterTheLastStart) {
  World world(WithVerbs("service s /run\n onrestart write /m again"));
  world.Boot().Pass(2 * kSecond);
  world.Exit("s", 1);
  EXPECT_EQ(world.State("s"), "restarting");
  EXPECT_EQ(world.marks, Lines{"again"});
  world.Pass(2900 * kMillisecond);
  EXPECT_EQ(world.Launches("s"), 1);
  world.Pass(200 * kMillisecond);
  EXPECT_EQ(world.Launches("s"), 2);
  world.Pass(6 * kSecond);
  world.Exit("s", 1);
  EXPECT_EQ(world.Launches("s"), 3);
}

TEST(Services, TwoThatRestartEachOtherDoSoOnce) {
  World world(WithVerbs(
      "service a /run\n onrestart restart b\n"
      "service b /run\n onrestart write /m 1\n onrestart setprop x 1\n onrestart restart a"));
  world.Boot().Pass(6 * kSecond);
  world.Exit("a", 1);
  EXPECT_EQ(world.State("a"), "running");
  world.Pass(20 * kSecond);
  EXPECT_EQ(world.Launches("a"), 2);
  EXPECT_EQ(world.Launches("b"), 2);
}

TEST(Services, SlowOnrestartCommandsRunForEveryRestart) {
  World world(
      WithVerbs("service s /run\n onrestart wait_for_prop go 1\n onrestart write /m again"));
  world.Boot();
  for (int crash = 0; crash < 3; ++crash) {
    world.Exit("s", 1);
    world.Pass(6 * kSecond);
  }
  world.Set("go", "1");
  EXPECT_EQ(world.marks.size(), 3);
}

TEST(Services, AOneshotsChildrenAreSparedOnlyBeforeAndroid11) {
  for (const auto& [level, signal] : {std::pair("29", 0), {"30", SIGKILL}, {"", SIGKILL}}) {
    World world(WithVerbs("service s /run\n oneshot"), {{"ro.vendor.api_level", level}});
    world.Boot().settles = false;
    world.Exit("s");
    world.Step();
    const auto& step =
        std::get<model::Step>(world.state().requests.pending.begin()->second.payload);
    EXPECT_EQ(std::get<model::Signal>(step.payload).signal, signal) << level;
  }
}

TEST(Services, AShortRestartPeriodCountsOnlyAfterACleanExit) {
  World world(WithVerbs("service s /run\n restart_period 0"));
  world.Boot().Exit("s", 0);
  EXPECT_EQ(world.Launches("s"), 2);
  world.Exit("s", 0, SIGSEGV);
  EXPECT_EQ(world.State("s"), "restarting");
}

TEST(Services, StopDisablesAndResetDoesNot) {
  World world(WithVerbs("service s /run"));
  world.Boot().Set("do", "class_reset");
  EXPECT_EQ(world.State("s"), "stopped");
  world.Set("do", "class_start");
  EXPECT_EQ(world.State("s"), "running");
  world.Set("do", "class_stop");
  world.Set("do", "class_start");
  EXPECT_EQ(world.State("s"), "stopped");
  world.Set("do", "enable");
  EXPECT_EQ(world.State("s"), "running");
}

TEST(Services, AOneshotRunsOncePerRequest) {
  World world(WithVerbs("service s /true\n oneshot"));
  world.Boot().Set("do", "class_start");
  world.Pass(60 * kSecond);
  EXPECT_EQ(world.Launches("s"), 1);
  world.Set("ctl.start", "s");
  EXPECT_EQ(world.Launches("s"), 2);
}

TEST(Services, StopThenStartIsImmediateAndRunsNoOnrestart) {
  World world(WithVerbs("service s /run\n onrestart write /m again"));
  world.Boot().Set("do", "cycle");
  EXPECT_EQ(world.Launches("s"), 2);
  EXPECT_EQ(world.marks, Lines{});
}

TEST(Services, GentleKillGivesAFifthOfASecond) {
  World world(WithVerbs("service s /run\n gentle_kill"));
  world.ignores_term = {"s"};
  world.Boot().Set("ctl.stop", "s");
  EXPECT_EQ(world.State("s"), "stopping");
  EXPECT_EQ(world.control_results, Lines{});
  world.Pass(201 * kMillisecond);
  EXPECT_EQ(world.signals, (Lines{"s:15", "s:9"}));
  EXPECT_EQ(world.control_results, Lines{""});
}

TEST(Services, AStopWaitsForSubcontextdWithoutBlamingTheService) {
  World world(WithVerbs("service s /run\n gentle_kill"));
  world.ignores_term = {"s"};
  world.Boot().answers_steps = false;
  world.Set("ctl.stop", "s");
  world.Pass(60 * kSecond);
  EXPECT_EQ(world.control_results, Lines{});
  world.answers_steps = true;
  world.Settle();
  EXPECT_EQ(world.signals, Lines{"s:15"});
  world.Pass(201 * kMillisecond);
  EXPECT_EQ(world.control_results, Lines{""});
}

TEST(Services, GentleKillSparesTheChildrenOfAServiceThatExitsAtOnce) {
  World world(WithVerbs("service s /run\n gentle_kill"));
  world.Boot().Set("ctl.stop", "s");
  EXPECT_TRUE(world.processes.empty());
  world.Pass(190 * kMillisecond);
  EXPECT_EQ(world.sweeps, Lines{});
  world.Pass(20 * kMillisecond);
  EXPECT_EQ(world.sweeps, Lines{"s"});
  EXPECT_EQ(world.State("s"), "stopped");
}

TEST(Services, OneThatIsBeingStoppedDoesNotCountAsRunning) {
  World world(R"(on init
  start s
on property:do=restart
  restart --only-if-running s
on property:do=exec
  exec_start s
  write /m after
service s /run
  gentle_kill
)");
  world.Boot().Set("ctl.stop", "s");
  world.Set("do", "restart");
  world.Pass(10 * kSecond);
  EXPECT_EQ(world.State("s"), "stopped");

  for (const char* verb : {"ctl.start", "ctl.stop"}) world.Set(verb, "s");
  world.Set("do", "exec");
  world.Pass(kSecond);
  EXPECT_EQ(world.State("s"), "running");
  EXPECT_EQ(world.marks, Lines{});
  world.Exit("s");
  EXPECT_EQ(world.marks, Lines{"after"});
}

TEST(Services, ARepeatedCallOnTheSocketOnlyGetsItsAnswer) {
  World world("service s /true\n oneshot\n");
  world.Boot();
  for (int repeat = 0; repeat < 2; ++repeat) {
    world.Feed(model::SocketSet{7, "ctl.start", "s"});
    world.Feed(model::SocketSet{8, "ctl.start", "nobody"});
    world.Settle();
  }
  EXPECT_EQ(world.Launches("s"), 1);
  const std::pair<uint64_t, std::string> started{7, ""};
  const std::pair<uint64_t, std::string> refused{8, "no service named 'nobody' is defined"};
  EXPECT_THAT(world.socket_answers, testing::ElementsAre(refused, started, started, refused));
}

TEST(Services, TimeoutAndRestartPeriodMakeAPeriodicService) {
  World world(WithVerbs("service s /run\n timeout_period 2\n restart_period 60"));
  world.Boot().Pass(3 * kSecond);
  EXPECT_EQ(world.State("s"), "restarting");
  world.Pass(58 * kSecond);
  EXPECT_EQ(world.Launches("s"), 2);
}

TEST(Services, ControlMessagesAreAnsweredWithTheirResult) {
  World world("service s /run\n interface aidl x\nservice gone /missing\n");
  world.Boot().Set("ctl.interface_start", "aidl/x");
  world.Set("ctl.start", "gone");
  world.Set("ctl.start", "nobody");
  world.Set("ctl.dance", "s");
  world.Set("ctl.oneshot_on", "s");
  EXPECT_EQ(world.control_results,
            (Lines{"", "service 'gone' not started: /missing cannot run",
                   "no service named 'nobody' is defined", "unknown request 'ctl.dance'", ""}));
  world.Exit("s", 1);
  EXPECT_EQ(world.State("s"), "stopped");
  EXPECT_EQ(world.State("gone"), "");
}

TEST(Services, AProgramThatCannotRunIsRetriedAndReportedOnce) {
  World world(WithVerbs("service s /broken"));
  world.Boot().Pass(20 * kSecond);
  EXPECT_EQ(world.State("s"), "restarting");
  EXPECT_THAT(world.log, Contains(HasSubstr("init.rc:1: service 's' not started")).Times(1));
}

TEST(Services, AClassCanBeHeldBack) {
  World world(WithVerbs("service s /run"), {{"persist.init.dont_start_class.default", "1"}});
  EXPECT_EQ(world.Boot().Launches("s"), 0);
}

TEST(Services, ACriticalServiceIsFatalAtItsFifthCrash) {
  World world(WithVerbs("service s /false\n critical target=recovery"));
  world.Boot().Pass(19 * kSecond);
  EXPECT_FALSE(world.state().shutdown);
  world.Pass(2 * kSecond);
  ASSERT_TRUE(world.state().shutdown);
  EXPECT_EQ(world.state().shutdown->begun.command, "reboot,recovery");
  EXPECT_THAT(world.state().shutdown->begun.cause,
              HasSubstr("critical service 's' failed 5 times"));
}

TEST(Services, CrashesOutsideTheWindowAreForgivenOnceBooted) {
  World world(WithVerbs("service s /run\n critical window=1"), {{"sys.boot_completed", "1"}});
  world.Boot();
  for (int crash = 0; crash < 12; ++crash) {
    world.Pass(20 * kSecond);
    world.Exit("s", 1);
  }
  EXPECT_FALSE(world.state().shutdown);
}

TEST(Services, RebootOnFailure) {
  World world(
      "service s /false\n reboot_on_failure reboot,bad\non init\n exec_start s\n write /m after\n");
  ASSERT_TRUE(world.Boot().state().shutdown);
  EXPECT_EQ(world.state().shutdown->begun.command, "reboot,bad");
  EXPECT_EQ(world.marks, Lines{});
}

TEST(Services, AHungCommandHoldsNeitherRestartsNorControl) {
  World world(WithVerbs("service s /run\n onrestart write /f hang") +
              "on late-init\n write /f hang\n");
  world.Boot().Exit("s", 1);
  world.Pass(6 * kSecond);
  EXPECT_EQ(world.Launches("s"), 2);
  world.Set("ctl.stop", "s");
  EXPECT_EQ(world.control_results, Lines{""});
}

TEST(Services, MoreHungCommandsThanStepSlotsHoldOnlyThemselves) {
  std::string script = "service other /run\non property:go=1\n write /m queue\n";
  script += "on shutdown\n write /m bye\n";
  for (int service = 0; service < 6; ++service) {
    script += Cat("service s", service, " /run\n");
    for (int command = 0; command < 200; ++command) script += " onrestart write /f hang\n";
  }
  World world(WithVerbs(script));
  world.checks_recovery = false;
  world.Boot();
  for (int service = 0; service < 6; ++service) world.Exit(Cat("s", service), 1);
  world.checks_recovery = true;
  world.Pass(6 * kSecond);
  EXPECT_EQ(world.Launches("s5"), 2);
  world.Set("ctl.stop", "other");
  EXPECT_EQ(world.State("other"), "stopped");
  world.Set("go", "1");
  world.checks_recovery = false;
  world.Set("sys.powerctl", "shutdown");
  EXPECT_EQ(world.marks, (Lines{"queue", "bye"}));
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
}

TEST(Services, MoreHungLaunchesThanStepSlotsHoldNoSignal) {
  std::string script = "service other /run\n";
  for (int i = 0; i < 1100; ++i) script += Cat("service s", i, " /hang\n");
  World world(WithVerbs(script));
  world.checks_recovery = false;
  world.Boot().Set("ctl.stop", "other");
  EXPECT_EQ(world.State("other"), "stopped");
}

TEST(Services, AHungLaunchHoldsNeitherAStopNorTheShutdown) {
  World world(WithVerbs("service s /hang\nservice other /run"));
  world.Boot().Set("ctl.stop", "s");
  world.Pass(3 * kSecond);
  EXPECT_THAT(world.control_results, Contains(HasSubstr("hangs before its program runs")));
  world.Set("sys.powerctl", "shutdown");
  EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
}

TEST(Services, CallersDoNotPileUpBehindAHungLaunch) {
  World world("service s /hang\n");
  world.Boot();
  for (int attempt = 0; attempt < 40; ++attempt) {
    world.Set("ctl.start", "s");
    world.Pass(kSecond);
  }
  EXPECT_EQ(world.control_results, Lines(24, "service 's' hangs before its program runs"));
}

TEST(Services, AStopBetweenTwoRunsClearsThePid) {
  World world(WithVerbs("service s /run"));
  world.Boot().Exit("s", 1);
  world.Set("ctl.stop", "s");
  EXPECT_EQ(world.Property("init.svc_debug_pid.s"), "");
}

TEST(Services, ReadinessIsBelievedFromItsOwnProcessesAndEndsWithTheProcess) {
  World world(WithVerbs("service s /run\n notify"));
  world.Boot().Feed(model::Notification{"s", true, 1234});
  world.Settle();
  EXPECT_EQ(world.Property("init.svc_ready.s"), "");
  world.Feed(model::Notification{"s", true, 1234, world.processes.begin()->first});
  world.Settle();
  EXPECT_EQ(world.Property("init.svc_ready.s"), "1");
  world.Exit("s");
  EXPECT_EQ(world.Property("init.svc_ready.s"), "0");
}

TEST(Services, MoreServicesThanStepSlotsAllStartInOrder) {
  std::string services;
  for (int i = 0; i < 1100; ++i) services += Cat("service s", i, " /run\n");
  World world(WithVerbs(services));
  world.checks_recovery = false;
  ASSERT_EQ(world.Boot().launches.size(), 1100);
  EXPECT_EQ(world.processes.rbegin()->second, "s1099");
}

// Requests, exits, answers and reloads in random order.
TEST(Services, InvariantsHoldUnderAnyInterleaving) {
  const Lines names = {"a", "b", "c", "d", "e", "s"};
  const Lines verbs = {"start", "stop", "restart", "oneshot_on", "oneshot_off"};
  const Lines commands = {"class_start",   "class_stop", "class_reset",
                          "class_restart", "enable",     "cycle"};
  const Lines definitions = {"service a /run\n onrestart restart b\n needs c e\n",
                             "service e /run\n stop_timeout 1\n needs b\n",
                             "service b /run\n gentle_kill\n",
                             "service c /true\n oneshot\n",
                             "service d /broken\n",
                             "service s /run\n disabled\n timeout_period 3\n"};
  for (unsigned seed = 1; seed <= 60; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    const auto below = [&random](size_t count) { return random() % count; };
    World world(WithVerbs(std::accumulate(definitions.begin(), definitions.end(), std::string())));
    world.checks_recovery = seed <= 4;
    world.ignores_term = {"b"};
    world.has_children = {"e"};
    world.Boot().settles = false;
    size_t controls = 0;
    for (int turn = 0; turn < 400; ++turn) {
      const size_t dice = below(20);
      if (dice < 2) {
        world.Set("ctl." + verbs[below(verbs.size())], names[below(names.size())]);
        ++controls;
      }
      if (dice == 2) world.Set("do", commands[below(commands.size())]);
      if (dice == 3) world.Exit(names[below(names.size())], static_cast<int>(below(2)));
      if (dice == 4) world.Pass(static_cast<os::Nanos>(below(3000)) * kMillisecond);
      if (dice == 5 && seed % 2 == 0) {
        std::string kept;
        for (const std::string& definition : definitions) kept += below(4) == 0 ? "" : definition;
        world.Feed(model::Reload{world.Parse(WithVerbs(kept))});
      }
      world.Step(below);
      std::set<std::string> running;
      for (const auto& [pid, name] : world.processes)
        ASSERT_TRUE(running.insert(name).second) << name << " runs twice";
    }

    world.settles = true;
    world.Settle();
    world.Pass(20 * kSecond);
    for (const auto& [pid, name] : world.processes)
      EXPECT_EQ(PidOf(world.state().services.by_name.at(name)), pid);
    for (const auto& [name, service] : world.state().services.by_name) {
      EXPECT_EQ(PidOf(service) != 0, world.processes.contains(PidOf(service))) << name;
      EXPECT_EQ(PidOf(service) != 0,
                world.State(name) == "running" || world.State(name) == "stopping")
          << name;
    }
    EXPECT_EQ(world.control_results.size(), controls);
    EXPECT_THAT(world.state().queue.triggers, testing::IsEmpty());

    world.Set("sys.powerctl", "shutdown");
    world.Pass(10 * kSecond);
    EXPECT_THAT(world.processes, testing::IsEmpty());
    EXPECT_EQ(world.state().shutdown->step, model::ShutdownStep::kDone);
  }
}

}  // namespace
}  // namespace splinit::engine
