// What goes wrong around the daemons, and in them, ends no service.

#include <csignal>

#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

std::string WithKeeper(const std::string& more = "") {
  return Cat(kWorksScript, "service keeper /system/bin/sleep 9999\non init\n start keeper\n", more);
}

struct Mishap {
  const char* name;
  const char* command;
};

class ADaemonsFile : public testing::TestWithParam<Mishap> {};

TEST_P(ADaemonsFile, IsNotNeededToBringBackTheLastGoodBuild) {
  BootedSystem system(WithKeeper());
  const int keeper = system.ProcessOf("keeper").pid();
  std::map<Daemon, int> pids;
  std::string kill = "kill -9";
  for (const Daemon daemon : kAllDaemons)
    kill += Cat(" ", pids[daemon] = system.Daemon(daemon).pid);
  // Whatever becomes of /system/bin, the shell's own commands work.
  system.Check(
      Cat("cp /system/bin/busybox /data/busybox && cd /system/bin && "
          "for file in propertyd init-engine subcontextd ueventd; do ",
          GetParam().command, "; done && ", kill));
  for (const auto& [daemon, pid] : pids) {
    EXPECT_THAT(SuccessorOf(system, daemon, pid).pid(), testing::Ne(pid));
    EXPECT_THAT(system.Daemon(daemon).note, HasSubstr("back to the last build that worked"));
  }
  system.Run("/data/busybox umount -l /system/bin");
  EXPECT_TRUE(Works(system));
  EXPECT_EQ(system.Service("keeper").pid, keeper);
}

INSTANTIATE_TEST_SUITE_P(
    Outage, ADaemonsFile,
    testing::Values(
        Mishap{"Missing", "rm $file"},
        Mishap{"MountedOver", "[ $file != ueventd ] || mount -t tmpfs none /system/bin"},
        Mishap{"HalfWritten", "rm $file; head -c 100000 init >$file; chmod +x $file"},
        Mishap{"NotExecutable", "rm $file; touch $file"},
        Mishap{"Failing", R"(rm $file; printf '#!/system/bin/sh\nexit 1' >$file; chmod +x $file)"},
        Mishap{"Babbling", R"(rm $file; printf '#!/system/bin/sh\necho hello there, PID 1 >&3
                              exec sleep 9999' >$file; chmod +x $file)"}),
    RowName());

TEST(Outage, ABuildThatCrashesSoonAfterItIsReadyGivesWayToTheLastGoodOne) {
  BootedSystem system(WithKeeper(), {Helper("other-build")});
  system.Check(
      "mkdir /data/faults; touch /data/faults/abort-ueventd; "
      "ln -sf other-build /system/bin/ueventd");
  system.Kill(Daemon::kUeventd);
  system.AwaitLog("was killed by SIGABRT; back to the last build that worked");
  EXPECT_EQ(system.ProcessOf(Daemon::kUeventd).Link("exe"), "/system/bin/init");
}

TEST(Outage, WithoutAFreePidInitKeepsTryingAndSaysSo) {
  BootedSystem system(WithKeeper(), {Helper("limit-pids")});
  const int keeper = system.ProcessOf("keeper").pid();
  system.Check("limit-pids 0 1");
  system.Kill(Daemon::kEngine);
  system.AwaitLog(
      "init-engine failed 10 times in a row; the last time it was not started: cannot fork: "
      "Resource temporarily unavailable; the services go on, and init keeps trying");
  system.Check("limit-pids max 1");
  EXPECT_TRUE(Works(system));
  EXPECT_EQ(system.Service("keeper").pid, keeper);
}

TEST(Outage, ACommandWaitsForAFreePid) {
  BootedSystem system("on property:go=1\n write /data/done yes\n", {Helper("limit-pids")});
  // A new one has no threads yet.
  system.Kill(Daemon::kSubcontextd);
  const int subcontextd = system.ProcessOf(Daemon::kSubcontextd).pid();
  system.Check(Cat("limit-pids 0 ", subcontextd));
  system.Set("go", "1");
  system.AwaitLog("cannot make a thread: Resource temporarily unavailable; it keeps trying");
  system.Check(Cat("limit-pids max ", subcontextd));
  EXPECT_TRUE(system.AwaitFile("/data/done", "yes"));
}

TEST(Outage, ADaemonThatNeverComesUpEndsTheBoot) {
  const Result result =
      Tree("on init\n setprop a 1\n",
           {{"system/bin/subcontextd",
             "#!/system/bin/sh\nhead -c 3000 /dev/urandom >&3\nexec sleep 9999\n"}})
          .Boot("true");
  EXPECT_NE(result.status, 0);
  EXPECT_THAT(result.err,
              HasSubstr("subcontextd failed 10 times in a row; the last time it sent garbage"));
}

TEST(Outage, ADaemonThatCannotReturnLeavesAPowerOffAsItIs) {
  const Tree tree(R"rc(
on shutdown
    exec -- /system/bin/sh -c "limit-pids 0 1; killall -9 ueventd"
    exec -- /system/bin/sh -c "until [ -e /data/go ]; do usleep 10000; done"
    write /dev/kmsg actions-finished
)rc",
                  {Helper("limit-pids")});
  const Folder data;
  Process boot(BootCommand(tree.path(), "true",
                           {"--data", data.path(), "--prop", "ro.build.shutdown_timeout=60"}));
  ASSERT_TRUE(boot.WaitForErr("ueventd failed 10 times"));
  data.Add({"go", ""});
  const Result result = boot.Finish();
  EXPECT_THAT(result.err, HasSubstr("actions-finished"));
  EXPECT_THAT(result.err, HasSubstr("powering off"));
}

TEST(Hang, DaemonsThatLeaveRequestsUnansweredAreReplaced) {
  BootedSystem system("on property:go=1\n write /data/done yes\n");
  std::map<Daemon, int> pids;
  for (const Daemon daemon : {Daemon::kPropertyd, Daemon::kEngine, Daemon::kSubcontextd}) {
    pids[daemon] = system.Daemon(daemon).pid;
  }
  for (const auto& [daemon, pid] : pids) system.Signal(pid, SIGSTOP);
  system.Spawn("splinit status");
  system.Check("setprop go 1");
  EXPECT_TRUE(system.AwaitFile("/data/done", "yes"));
  for (const auto& [daemon, pid] : pids) {
    system.AwaitLog(Cat(model::DaemonName(daemon), " (pid ", pid, ") hung"));
  }
}

TEST(Hang, AnEngineThatIsSlowButWorksIsLeftAlone) {
  BootedSystem system("on init\n");
  const ProcEntry engine = system.ProcessOf(Daemon::kEngine);
  system.Check("(echo on never; yes ' rm a' | head -n 1900000) >/system/etc/init/large.rc");
  const auto ticks = [&] { return engine.Stat(14) + engine.Stat(15); };
  const auto work_a_little = [&] {
    system.Eventually("its work", [&, goal = ticks() + 12] { return ticks() >= goal; });
  };
  system.Spawn("splinit reload; echo $? >/data/status");
  work_a_little();
  system.Spawn("splinit status");
  // As on a slow board: a client waits for longer than PID 1 waits for a silent daemon.
  for (int pause = 0; pause < 3; ++pause) {
    system.Check(Cat("kill -STOP ", engine.pid(), "; usleep 1500000; kill -CONT ", engine.pid()));
    work_a_little();
  }
  ASSERT_FALSE(system.Exists("/data/status")) << "the load was too small to show anything";
  system.AwaitFile("/data/status", "0");
  EXPECT_EQ(system.Daemon(Daemon::kEngine).pid, engine.pid());
}

struct WaitingWork {
  const char* name;
  const char* options;  // Of a service that waits for a line from /data/go,
  const char* then;     // and then does this.
  const char* property;
  const char* value;
};

class AnIdleEngineThatHangs : public testing::TestWithParam<WaitingWork> {};

TEST_P(AnIdleEngineThatHangs, IsReplacedWhenWorkWaits) {
  const WaitingWork& work = GetParam();
  BootedSystem system(Cat("service s /system/bin/sh -c \"read -r go </data/go; ", work.then,
                          "; exec sleep 9999\"\n", " oneshot\n ", work.options,
                          "\non init\n exec -- /system/bin/mkfifo /data/go\n"),
                      {Helper("notify-ready")});
  system.Start("s");
  system.AwaitState("s", "running");
  const int engine = system.Daemon(Daemon::kEngine).pid;
  system.Signal(engine, SIGSTOP);
  system.Check("echo >/data/go");
  // Nothing asks the engine meanwhile.
  system.AwaitLog(Cat("init-engine (pid ", engine, ") hung"));
  system.AwaitProperty(work.property, work.value);
}

INSTANTIATE_TEST_SUITE_P(
    Hang, AnIdleEngineThatHangs,
    testing::Values(WaitingWork{"Deadline", "timeout_period 2", "true", "init.svc.s", "stopped"},
                    WaitingWork{"Readiness", "notify", "notify-ready", "init.svc_ready.s", "1"},
                    WaitingWork{"Output", "", "echo hello", "init.svc.s", "running"}),
    RowName());

}  // namespace
}  // namespace splinit::test
