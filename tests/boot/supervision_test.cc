// PID 1 and the engine, with real processes.

#include <csignal>

#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr char kOneSleeper[] = "service s /system/bin/sleep 9999\non init\n start s\n";
constexpr char kFirstScript[] = "/system/etc/init/hw/init.rc";

TEST(Split, InitIsTheSecondStageAndHasOneThread) {
  BootedSystem system(kOneSleeper);
  Words arguments = ProcEntry(system, 1).Arguments();
  arguments.resize(2);
  EXPECT_THAT(arguments, ElementsAre("/system/bin/init", "second_stage"));
  EXPECT_THAT(system.List("/proc/1/task"), ElementsAre("1"));
}

TEST(Split, TheDaemonsAndServicesAreChildrenOfInit) {
  BootedSystem system(kOneSleeper);
  EXPECT_EQ(system.ProcessOf("s").Status("PPid"), "1");
  for (const Daemon daemon : kAllDaemons) {
    EXPECT_EQ(system.ProcessOf(daemon).Status("PPid"), "1") << model::DaemonName(daemon);
  }
  EXPECT_EQ(system.PidsOf("init-engine propertyd ueventd subcontextd").size(), 5);
}

TEST(Split, EachStagePublishesItsTime) {
  BootedSystem system(kOneSleeper);
  for (const char* stage : {"init", "init.first_stage", "init.selinux"}) {
    EXPECT_NE(system.Get(Cat("ro.boottime.", stage)), "") << stage;
  }
}

TEST(Split, InitReapsOrphans) {
  BootedSystem system(kOneSleeper);
  const ProcEntry orphan = system.Spawn("exec sleep 9999");
  EXPECT_EQ(orphan.Status("PPid"), "1");
  system.Signal(orphan.pid(), SIGTERM);
  system.AwaitGone(orphan.pid());
}

TEST(Split, TheProgramsRefuseToRunOutOfPlace) {
  BootedSystem system(kOneSleeper);
  for (const char* program :
       {"/init", "/init selinux_setup", "/init second_stage", "/init rehearse_upgrade",
        "/init resume_upgrade 0", "init-engine", "propertyd", "subcontextd", "ueventd"}) {
    EXPECT_EQ(system.Run(Cat("/system/bin/env ", program)).status, 2) << program;
  }
}

TEST(Supervision, AStartRightAfterAnExitIsNotLost) {
  BootedSystem system("service s /system/bin/sleep 9999\n oneshot\n");
  for (int round = 0; round < 30; ++round) {
    system.Start("s");
    const int pid = system.Service("s").pid;
    // In one command, so that little time passes between the exit and the start.
    system.Check(Cat("kill -9 ", pid, "; while grep -qs '^State:.[RSD]' /proc/", pid,
                     "/status; do :; done; start s"));
    ASSERT_GT(system.Service("s").pid, pid);
  }
}

TEST(Supervision, WhatAnExecSetsIsSeenByTheNextCommand) {
  constexpr int kRounds = 30;
  std::string script = "on init\n";
  for (int i = 0; i < kRounds; ++i) {
    script += Cat(" exec -- /system/bin/setprop a ", i, "\n write /data/", i, " ${a}\n");
  }
  BootedSystem system(script);
  for (int i = 0; i < kRounds; ++i) EXPECT_EQ(system.Read(Cat("/data/", i)), Cat(i));
}

class Notify : public testing::Test {
 protected:
  BootedSystem system_{R"(
service db /system/bin/sh -c "read -r go < /data/go; notify-ready; exec sleep 9999"
    notify
    user system
on init
    exec -- /system/bin/mkfifo -m 666 /data/go
    start db
on property:init.svc_ready.db=1
    setprop client started
)",
                       {Helper("notify-ready")}};
};

TEST_F(Notify, ExpressesADependency) {
  EXPECT_EQ(system_.Get("client"), "");
  system_.Write("/data/go", "\n");
  system_.AwaitProperty("client", "started");
}

TEST_F(Notify, EndsWithTheService) {
  system_.Write("/data/go", "\n");
  system_.AwaitProperty("init.svc_ready.db", "1");
  system_.Check("stop db");
  EXPECT_EQ(system_.Get("init.svc_ready.db"), "0");
}

constexpr char kFloodScript[] = R"(
service flood /system/bin/sh -c "head -c 5000000 /dev/zero | tr '\0' x; echo; echo finished; exec yes"
service quiet /system/bin/sh -c "echo out; echo err > /dev/stderr"
    user shell
    oneshot
on init
    symlink /proc/self/fd/2 /dev/stderr
    start flood
)";

TEST(Supervision, AFloodOfOutputStarvesNoOtherService) {
  BootedSystem system(kFloodScript);
  system.Start("quiet");
  system.Eventually("both lines", [&] { return system.Output("quiet") == "out\nerr\n"; });
}

TEST(Supervision, AFloodOfOutputTakesBoundedRoom) {
  BootedSystem system(kFloodScript);
  system.Eventually("5 MB to pass",
                    [&] { return system.Output("flood").find("y\ny\n") != std::string::npos; });
  EXPECT_LT(std::stoi(system.Run("du -sk /dev/splinit").out), 200);
}

TEST(Supervision, AStreamOfSetsFiresEveryTriggerInOrder) {
  BootedSystem system(
      "on property:n=*\n setprop count ${count:-x}x\n"
      "on property:end=1\n setprop ended 1\n");
  system.Check("for w in 1 2 3 4; do (for i in $(seq 10); do setprop n $i; done) & done; wait");
  system.Set("end", "1");
  system.AwaitProperty("ended", "1");
  EXPECT_EQ(system.Get("count"), std::string(41, 'x'));
}

class AHungCommand : public testing::Test {
 protected:
  AHungCommand() {
    system_.Check("mkfifo /data/fifo");
    system_.Set("go", "1");
    system_.AwaitProperty("going", "1");
  }

  BootedSystem system_{R"(
service s /system/bin/sleep 9999
on property:go=1
    setprop going 1
    write /data/fifo x
    write /data/after x
on shutdown
    write /dev/kmsg shutdown-ran
)"};
};

TEST_F(AHungCommand, HoldsUpNoStart) {
  system_.Start("s");
  EXPECT_EQ(system_.State("s"), "running");
}

TEST_F(AHungCommand, IsNamedByStatus) {
  EXPECT_THAT(system_.Check("splinit status"), HasSubstr("init.rc:5"));
}

TEST_F(AHungCommand, HoldsUpNoShutdown) {
  const Result& end = system_.ShutDown();
  EXPECT_THAT(end.err, HasSubstr("shutdown-ran"));
  EXPECT_EQ(end.status, 0);
}

TEST(Supervision, AShutdownOfManyServicesStillPublishesTheirStates) {
  std::string script = R"(
on init
  class_start default
service last /system/bin/sh /system/etc/last.sh
  stop_timeout 1000
)";
  for (int i = 0; i < 50; ++i) script += Cat("service s", i, " /system/bin/sleep 9999\n");
  BootedSystem system(script, {{"system/etc/last.sh", R"(
trap 'splinit wait init.svc.s0=stopped --timeout 30 && echo saw-it >/dev/console; exit' TERM
echo up
sleep 9999 & wait
)"}});
  system.AwaitOutput("last", "up");
  EXPECT_THAT(system.ShutDown().err, HasSubstr("saw-it"));
}

TEST(Supervision, ALogThatNobodyReadsStopsNothing) {
  std::string script = "on property:go=1\n";
  for (int i = 0; i < 3000; ++i) script += " start " + std::string(80, 'x') + "\n";
  const Folder host;
  // The tool holds the FIFO open itself, and never reads it.
  const auto log_to_fifo = [&](Words command) {
    command.insert(command.begin(),
                   {"/bin/sh", "-c", R"(mkfifo "$0"; exec "$@" 2<>"$0")", host / "log"});
    return command;
  };
  const Tree tree(script + " write /data/done yes\n");
  BootedSystem system({tree.path(), log_to_fifo});
  system.Set("go", "1");
  system.AwaitFile("/data/done", "yes");
  system.Kill(Daemon::kEngine);
  EXPECT_EQ(system.Run("splinit status").status, 0);
  const Process reader({"/bin/sh", "-c", R"(exec cat "$0" >/dev/null)", host / "log"});
  system.ShutDown();
}

class TooFewDescriptors : public testing::Test {
 protected:
  static constexpr int kSleepers = 220;

  static std::string Script() {
    std::string script = "on init\n class_start default\n";
    for (int i = 0; i < kSleepers; ++i) script += Cat("service s", i, " /system/bin/sleep 9999\n");
    return script +
           "service loud /system/bin/head -c 1000000 /dev/zero\n oneshot\n"
           "service db /system/bin/sh -c \"notify-ready; exec sleep 9999\"\n notify\n";
  }
  static Words UnderALimit(Words command) {
    command.insert(command.begin(), {"/bin/sh", "-c", R"(ulimit -n 200; exec "$@")", "sh"});
    return command;
  }

  const Tree tree_{Script(), {Helper("notify-ready")}};
  BootedSystem system_{{tree_.path(), UnderALimit}};
};

TEST_F(TooFewDescriptors, CostOnlySomeOutput) {
  system_.AwaitState("loud", "stopped");
  system_.AwaitProperty("init.svc_ready.db", "1");
  system_.AwaitLog("'loud': its output is not kept: init may open only 200");
}

TEST_F(TooFewDescriptors, LeaveACrowdedEngineRoomForANewPeer) {
  const ProcEntry engine = system_.ProcessOf(Daemon::kEngine);
  const int propertyd = system_.Daemon(Daemon::kPropertyd).pid;
  system_.Spawn("for i in $(seq 120); do splinit monitor & done; wait");
  system_.Eventually("a crowd", [&] { return engine.Descriptors().size() >= 184; });
  system_.Signal(propertyd, SIGKILL);
  system_.Check("stop s0");
  system_.Check("killall -9 splinit");
  EXPECT_EQ(system_.State("s0"), "stopped");
  EXPECT_EQ(system_.Daemon(Daemon::kEngine).pid, engine.pid());
}

TEST_F(TooFewDescriptors, AreEnoughForANewEngine) {
  system_.Kill(Daemon::kEngine);
  const auto is_running_sleeper = [](const model::ServiceStatus& service) {
    return service.name.starts_with('s') && service.state == model::ServiceState::kRunning;
  };
  EXPECT_EQ(std::ranges::count_if(system_.Status().services, is_running_sleeper), kSleepers);
}

TEST(Reload, AppliesNothingOfAScriptWithAMistake) {
  BootedSystem system(kOneSleeper);
  system.Write(kFirstScript, "service t /system/bin/true\n oneshot\n nonsense\n");
  EXPECT_NE(system.Run("splinit reload").status, 0);
  EXPECT_NE(system.Run("start t").status, 0);
}

TEST(Reload, AddsAService) {
  BootedSystem system(kOneSleeper);
  system.Write(kFirstScript, Cat(kOneSleeper, "service t /system/bin/true\n oneshot\n"));
  system.Check("splinit reload");
  system.Start("t");
}

TEST(Reload, ChangesARunningServiceAtItsNextStart) {
  BootedSystem system(kOneSleeper);
  const int pid = system.ProcessOf("s").pid();
  system.Write(kFirstScript, "service s /system/bin/sleep 8888\n");
  system.Check("splinit reload");
  EXPECT_EQ(system.Service("s").pid, pid);
  system.Check("stop s && start s");
  EXPECT_THAT(system.ProcessOf("s").Arguments(), ElementsAre("/system/bin/sleep", "8888"));
}

File DataFstab() { return {"fstab", "/dev/block/by-name/userdata /data ext4 defaults wait\n"}; }

void AddLateScript(BootedSystem& system) {
  system.Check("mkdir -p /odm/etc/init");
  system.Write("/odm/etc/init/late.rc", "service late /system/bin/true\n");
}

TEST(Reload, ReadsLateFoldersOnce) {
  BootedSystem system("on init\n mount_all /fstab\n", {DataFstab()});
  AddLateScript(system);
  system.Check("splinit reload");
  system.Start("late");
}

TEST(Reload, ReadsAnApexOnlyWhileItIsLoaded) {
  BootedSystem system(R"(
on init
    mkdir /apex/a
    mkdir /apex/a/etc
    write /apex/a/etc/init.rc "service apex /system/bin/true"
    perform_apex_config
)");
  system.Check("setprop ctl.apex_unload a && splinit reload");
  EXPECT_NE(system.Run("start apex").status, 0);
  system.Check("setprop ctl.apex_load a && splinit reload");
  system.Start("apex");
}

TEST(Reload, FindsWhatMountAllThenDoesNotLoadAgain) {
  BootedSystem system("on property:mount=1\n mount_all /fstab\n setprop mounted 1\n",
                      {DataFstab()});
  AddLateScript(system);
  system.Check("splinit reload");
  system.Set("mount", "1");
  system.AwaitProperty("mounted", "1");
  system.Start("late");
  EXPECT_THAT(system.ShutDown().err, testing::Not(HasSubstr("is ignored")));
}

class ApexScripts : public testing::Test {
 protected:
  BootedSystem system_{R"(
service early /system/bin/sleep 9999
service s /system/bin/false
    updatable
    disabled
on init
    start early
    start s
    enter_default_mount_ns
    mkdir /apex/a
    mount tmpfs tmpfs /apex/a
    mkdir /apex/a/etc
    write /apex/a/etc/init.rc "service s /system/bin/sleep 1111
override"
    write /apex/a/etc/init.33rc "service s /system/bin/sleep 3333
override"
    write /apex/a/etc/init.35rc "service s /system/bin/sleep 5555
override"
    perform_apex_config
)",
                       {},
                       {"--prop", "ro.build.version.sdk=34"}};
};

TEST_F(ApexScripts, AreChosenByTheSdkVersion) {
  EXPECT_THAT(system_.ProcessOf("s").Arguments(), ElementsAre("/system/bin/sleep", "3333"));
}

TEST_F(ApexScripts, AreMountedOnlyInTheDefaultNamespace) {
  EXPECT_THAT(system_.List(system_.ProcessOf("s").Path("root/apex/a")), ElementsAre("etc"));
  EXPECT_THAT(system_.Run("ls " + system_.ProcessOf("early").Path("root/apex/a")).out, "");
}

TEST(Supervision, InitUser0AsksVold) {
  BootedSystem system("on init\n init_user0\n",
                      {{"system/bin/vdc", "#!/system/bin/sh\necho \"$@\" > /data/vdc\n"}},
                      {"--prop", "ro.build.version.sdk=34"});
  EXPECT_EQ(system.Read("/data/vdc"), "--wait cryptfs init_user0\n");
}

TEST(Supervision, EachWriteToKmsgIsALineOfTheLog) {
  BootedSystem system("on init\n write /dev/kmsg first\n write /dev/kmsg second\n");
  system.AwaitLog("kmsg: first\n");
}

TEST(Ending, TheReasonIsLeftForBootstat) {
  const Result result = Tree(R"(
on init
    mkdir /metadata/bootstat
    powerctl reboot,ota
on shutdown
    exec -- /system/bin/sh -c "cd /metadata/bootstat; echo $$(stat -c %a *) $$(cat *) >/dev/kmsg"
)")
                            .Boot("true");
  EXPECT_THAT(result.err, HasSubstr("kmsg: 644 reboot,ota\n"));
}

TEST(Ending, SigtermEndsAStuckBootAndNamesTheStraggler) {
  const Tree tree(R"(
service polite /system/bin/sh -c "trap 'echo polite-left > /dev/kmsg; exit' TERM; setprop polite 1; sleep 9999 & wait"
service deaf /system/bin/sh -c "trap '' TERM; setprop deaf 1; exec sleep 9999"
on init
    class_start default
    wait_for_prop polite 1
    wait_for_prop deaf 1
    exec -- /system/bin/sh -c "echo stuck > /dev/kmsg; exec sleep 9999"
)");
  Process boot(BootCommand(tree.path(), "", {"--prop", "ro.build.shutdown_timeout=2"}));
  ASSERT_TRUE(boot.WaitForErr("stuck"));
  boot.Signal(SIGTERM);
  const Result result = boot.Finish();
  EXPECT_THAT(result.err, HasSubstr("polite-left")) << result;
  EXPECT_THAT(result.err,
              testing::ContainsRegex("init.rc:3: service 'deaf' .pid [0-9]+. ignores SIGTERM"));
  EXPECT_THAT(result.err, HasSubstr("powering off"));
}

TEST(Ending, TheReasonIsKeptForTheNextBoot) {
  const Tree tree("on init\n load_persist_props\n");
  const Folder data;
  {
    BootedSystem first(tree, {"--data", data.path()});
    first.Spawn("setprop sys.powerctl reboot,ota");
    EXPECT_THAT(first.AwaitEnd().err, HasSubstr("rebooting: reboot,ota"));
  }
  BootedSystem second(tree, {"--data", data.path()});
  EXPECT_EQ(second.Get("persist.sys.boot.reason"), "reboot,ota");
}

}  // namespace
}  // namespace splinit::test
