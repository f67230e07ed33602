// The options that the daemons of plain Linux need, with real processes.
#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

// Boots with "it" started: a shell that runs `script`.
class DaemonOption : public testing::Test {
 protected:
  BootedSystem& Boot(const std::string& options, const std::string& script = "exec sleep 1000",
                     std::vector<File> files = {}) {
    files.push_back({"system/etc/it.sh", script});
    files.push_back(Helper("notify-ready"));
    return system_.emplace(Cat("service it /bin/sh /system/etc/it.sh\n", options,
                               "\non late-init\n ifup lo\n start it\n"),
                           files);
  }
  // Once the script has run `echo $! >/data/child; echo up`.
  int Child() {
    system_->AwaitOutput("it", "up");
    return std::stoi(system_->Read("/data/child"));
  }

 private:
  std::optional<BootedSystem> system_;
};

constexpr char kIdle[] = "\necho up; while :; do sleep 1000 & wait; done";

TEST_F(DaemonOption, AStopSendsTheStopSignalAndEndsWithTheService) {
  BootedSystem& system = Boot("stop_signal USR1\n stop_timeout 1000",
                              Cat("trap 'echo saved >/data/f; exit' USR1", kIdle));
  system.AwaitOutput("it", "up");
  system.Stop("it");
  EXPECT_EQ(system.Read("/data/f"), "saved\n");
}

TEST_F(DaemonOption, AStopWaitsForAChildThatOutlivesTheMainProcess) {
  BootedSystem& system = Boot(
      "stop_timeout 1000",
      Cat("(trap 'while [ -d /proc/$$ ]; do :; done; sleep 0.1; echo saved >/data/f; exit' TERM",
          kIdle, ") & wait"));
  system.AwaitOutput("it", "up");
  system.Stop("it");
  EXPECT_EQ(system.Read("/data/f"), "saved\n");
}

TEST_F(DaemonOption, KillModeProcessLeavesALoginThroughARestart) {
  BootedSystem& system = Boot(
      "kill_mode process\n restart_period 0",
      "[ -e /data/child ] || { sleep 1000 & echo $! >/data/child; }; echo up; exec sleep 1001");
  const int login = Child();
  system.Stop("it");
  system.Start("it");
  EXPECT_TRUE(system.Exists(Cat("/proc/", login)));
}

TEST_F(DaemonOption, SignalReachesOnlyTheMainProcess) {
  BootedSystem& system =
      Boot("", Cat("trap 'echo reloaded' HUP; sleep 1000 & echo $! >/data/child", kIdle));
  const int child = Child();
  system.Check("splinit signal SIGHUP it");
  system.AwaitOutput("it", "reloaded");
  EXPECT_TRUE(system.Exists(Cat("/proc/", child)));
}

constexpr char kDoubleFork[] = "setsid sh -c 'sleep 1000 & echo $! >/data/child; echo up' & wait";

TEST_F(DaemonOption, PidfileFollowsADaemonToItsEnd) {
  BootedSystem& system = Boot("pidfile /data/child\n oneshot", kDoubleFork);
  system.AwaitProperty("init.svc_ready.it", "1");
  ASSERT_EQ(system.Service("it").pid, Child());
  system.Signal(Child(), SIGKILL);
  system.AwaitState("it", "stopped");
}

TEST_F(DaemonOption, AStopEndsAFollowedDaemon) {
  BootedSystem& system = Boot("pidfile /data/child\n stop_signal TERM", kDoubleFork);
  system.AwaitProperty("init.svc_ready.it", "1");
  system.Stop("it");
  EXPECT_THAT(system.PidsOf("sleep"), IsEmpty());
}

TEST_F(DaemonOption, MainPidIsFollowed) {
  BootedSystem& system =
      Boot("notify",
           "sleep 1000 & echo $! >/data/child; notify-ready MAINPID=$!; notify-ready; echo up");
  const int child = Child();
  system.Eventually("the daemon is an orphan",
                    [&] { return ProcEntry(system, child).Status("PPid") == "1"; });
  system.AwaitProperty("init.svc_debug_pid.it", Cat(child));
  EXPECT_EQ(system.State("it"), "running");
}

TEST_F(DaemonOption, MainPidCannotNameAnothersProcess) {
  BootedSystem& system = Boot("notify", "notify-ready MAINPID=1; exec sleep 1000");
  system.AwaitLog("MAINPID= is ignored: pid 1 is not a process of this service");
}

TEST_F(DaemonOption, StatusShowsWhoIsNotReadyAndWhatItSays) {
  BootedSystem& system =
      Boot("notify\nservice app /bin/sleep 1000\n needs it\non late-init\n start app",
           "notify-ready 'STATUS=warming up'; exec sleep 1000");
  system.AwaitService("it", "has a status", [](auto& it) { return !it.status_text.empty(); });
  EXPECT_THAT(system.Check("splinit status it"), HasSubstr("not ready yet: warming up"));
  EXPECT_THAT(system.Check("splinit status app"), HasSubstr("waits for 'it'"));
}

TEST_F(DaemonOption, TheWatchdogEndsOneThatFallsSilent) {
  BootedSystem& system =
      Boot("watchdog 1\n oneshot", "echo $WATCHDOG_USEC; notify-ready WATCHDOG=1; exec sleep 1000");
  system.AwaitLog("sent no WATCHDOG=1 within its watchdog 1");
  system.AwaitState("it", "stopped");
  EXPECT_EQ(system.Output("it"), "1000000\n");
}

TEST_F(DaemonOption, ListenPassesSocketsFromDescriptorThree) {
  BootedSystem& system = Boot("listen tcp 127.0.0.1:8080 name=web\n listen unix /data/s mode=0640");
  const ProcEntry process = system.ProcessOf("it");
  EXPECT_THAT(process.Descriptors(), testing::IsSupersetOf({"3", "4"}));
  EXPECT_EQ(process.Variable("LISTEN_PID"), Cat(process.pid()));
  EXPECT_EQ(process.Variable("LISTEN_FDS"), "2");
  EXPECT_EQ(process.Variable("LISTEN_FDNAMES"), "web:it");
  const std::string link = process.Link("fd/3");  // socket:[INODE]
  EXPECT_THAT(system.Read("/proc/net/tcp"),
              testing::ContainsRegex(Cat(":1F90 [0:]+ 0A .* ", link.substr(8, link.size() - 9))));
  EXPECT_EQ(system.Stat("/data/s", "%F %a"), "socket 640");
}

TEST_F(DaemonOption, APortThatIsTakenFailsTheStart) {
  BootedSystem& system = Boot("listen tcp 8080\nservice second /bin/sleep 1000\n listen tcp 8080");
  EXPECT_THAT(system.Run("splinit start second").err, HasSubstr("cannot bind port 8080"));
}

TEST_F(DaemonOption, UmaskAndWorkingDirectory) {
  const ProcEntry process = Boot("umask 027\n working_directory /data").ProcessOf("it");
  EXPECT_EQ(process.Status("Umask"), "0027");
  EXPECT_EQ(process.Link("cwd"), "/data");
}

TEST_F(DaemonOption, AMissingWorkingDirectoryFailsTheStart) {
  EXPECT_THAT(Boot("working_directory /nowhere").Service("it").failure,
              HasSubstr("cannot enter /nowhere"));
}

TEST_F(DaemonOption, EnvFileIsReadAsDistributionsWriteIt) {
  BootedSystem& system =
      Boot("setenv A old\n env_file -/absent\n env_file /system/etc/env", "exec sleep 1000",
           {{"system/etc/env",
             "\xEF\xBB\xBF# comment\r\nA=new # why\r\nexport B=\"two \\\"w\\\"\"\r\nif x; "
             "then\r\nC='$a #'"}});
  const ProcEntry process = system.ProcessOf("it");
  EXPECT_THAT((std::vector{process.Variable("A"), process.Variable("B"), process.Variable("C")}),
              ElementsAre("new", "two \"w\"", "$a #"));
  system.AwaitLog("/system/etc/env:4 is skipped: it is not NAME=VALUE");
}

TEST_F(DaemonOption, AnUnknownGroupIsLeftOutWithThoseAfterIt) {
  BootedSystem& system = Boot("group system log nosuch radio");
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.ProcessOf("it").Status("Groups"), "1007");
  system.AwaitLog("it runs with the groups before that");
}

TEST_F(DaemonOption, AnUnknownFirstGroupFailsTheStart) {
  EXPECT_THAT(Boot("group nosuch system").Service("it").failure, HasSubstr("nosuch"));
}

TEST_F(DaemonOption, AnEssentialServiceGivesTheSystemItsStatus) {
  BootedSystem& system = Boot("essential", Cat("trap 'exit 3' USR1", kIdle));
  system.AwaitOutput("it", "up");
  system.client().Request("signal_USR1", "it").IgnoreError();
  EXPECT_EQ(system.AwaitEnd().status, 3);
}

TEST(RebootOnFailure, AShutdownForAFailureIsNoSuccess) {
  const Result result =
      Tree("service s /bin/sh -c \"exit 5\"\n reboot_on_failure shutdown\non init\n exec_start s\n")
          .Boot("");
  EXPECT_EQ(result.status, 5);
  EXPECT_THAT(result.err, HasSubstr("service 's' has reboot_on_failure and exited with status 5"));
}

}  // namespace
}  // namespace splinit::test
