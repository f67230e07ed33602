// Daemons are restarted, replaced, held for a debugger, run under a tool, and watched.

#include <csignal>

#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

class EachDaemon : public testing::TestWithParam<Daemon> {
 protected:
  std::string Restart() const { return Cat("splinit restart ", model::DaemonName(GetParam())); }
};

TEST_P(EachDaemon, IsRestartedOnRequest) {
  BootedSystem system(kWorksScript);
  const int before = system.Daemon(GetParam()).pid;
  system.Check(Restart());
  EXPECT_NE(system.Daemon(GetParam()).pid, before);
  EXPECT_TRUE(Works(system));
}

TEST_P(EachDaemon, IsSwappedForAnotherBuild) {
  BootedSystem system(kWorksScript, {Helper("other-build")});
  system.Check(Restart() + " --exec /system/bin/other-build");
  EXPECT_TRUE(Works(system));
  EXPECT_EQ(system.ProcessOf(GetParam()).Link("exe"), "/system/bin/other-build");
}

TEST_P(EachDaemon, IsHeldForADebugger) {
  BootedSystem system(kWorksScript);
  const ProcEntry held(system,
                       std::stoi(system.Check(Restart() + " --wait-debugger | grep -oE '[0-9]+'")));
  AwaitStopped(system, held);
  system.Signal(held.pid(), SIGCONT);
  EXPECT_TRUE(Works(system));
  EXPECT_EQ(system.ProcessOf(GetParam()).pid(), held.pid());
}

TEST_P(EachDaemon, ThatStillWaitsForItsDebuggerTakesPartInTheShutdown) {
  const Folder data;
  BootedSystem system("on shutdown\n exec -- /system/bin/sh -c \"echo ran >>/data/shutdown\"\n", {},
                      {"--data", data.path()});
  system.Check(Restart() + " --wait-debugger");
  system.ShutDown();
  EXPECT_EQ(data.Read("shutdown"), "ran\n");
}

INSTANTIATE_TEST_SUITE_P(Debugging, EachDaemon,
                         testing::Values(Daemon::kPropertyd, Daemon::kEngine, Daemon::kSubcontextd,
                                         Daemon::kUeventd),
                         DaemonRowName());

TEST(Debugging, AProgramThatIsNoDaemonIsRefused) {
  BootedSystem system(kWorksScript);
  const int before = system.Daemon(Daemon::kPropertyd).pid;
  EXPECT_NE(system.Run("splinit restart propertyd --exec /system/bin/false").status, 0);
  EXPECT_EQ(system.Daemon(Daemon::kPropertyd).pid, before);
  EXPECT_TRUE(Works(system));
}

TEST(Debugging, TheOldBuildReturnsWhenTheNewOneIsAnotherDaemon) {
  BootedSystem system(kWorksScript, {{"system/bin/wrong", "#!/system/bin/sh\nexec ueventd"}});
  EXPECT_NE(system.Run("splinit restart propertyd --exec /system/bin/wrong").status, 0);
  EXPECT_TRUE(Works(system));
}

TEST(Debugging, AnOverlongCommandLineIsRefused) {
  BootedSystem system(kWorksScript);
  const Result result =
      system.Run(R"sh(splinit restart ueventd --wrap "$(yes a | head -n 50000 | tr '\n' ' ')")sh");
  EXPECT_NE(result.status, 0);
  EXPECT_THAT(result.err, HasSubstr("the command line is too long"));
}

class LauncherUnderATool : public testing::Test {
 protected:
  LauncherUnderATool() {
    system_.Check("splinit restart subcontextd --wrap /system/bin/tool");
    EXPECT_EQ(system_.Read("/data/tool"), "used\n");
    system_.Start("s");
  }

  BootedSystem system_{
      "service s /system/bin/sleep 9999\n",
      {{"system/bin/tool", "#!/system/bin/sh\necho used >/data/tool\n\"$@\"\nexit\n"}}};
};

TEST_F(LauncherUnderATool, MakesChildrenOfInit) {
  EXPECT_EQ(system_.ProcessOf("s").Status("PPid"), "1");
}

TEST_F(LauncherUnderATool, IsReplacedWhenItDies) {
  system_.Kill(Daemon::kSubcontextd);
  system_.Check("stop s");
  EXPECT_EQ(system_.State("s"), "stopped");
}

constexpr char kFailingWrite[] = "on property:go=1\n write /no/such/file 1\n setprop went 1\n";

TEST(Debugging, MonitorShowsTheCalls) {
  BootedSystem system(kFailingWrite);
  system.Spawn("splinit monitor >/data/calls");
  system.Check("until [ -s /data/calls ]; do setprop probe 1; done");
  system.Set("go", "1");
  system.AwaitFile("/data/calls", "went");
  EXPECT_THAT(system.Read("/data/calls"),
              testing::ContainsRegex("init-engine.*subcontextd.*run.*/no/such/file"));
}

TEST(Debugging, AHigherLogLevelShowsMissingPaths) {
  BootedSystem system(kFailingWrite);
  system.Check("splinit loglevel 7 init-engine");
  system.Set("go", "1");
  system.AwaitLog("init.rc:2: 'write /no/such/file 1' failed");
}

}  // namespace
}  // namespace splinit::test
