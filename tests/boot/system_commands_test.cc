// The commands that change more than a file. Those that need a kernel of their own are in tests/vm.
#include <sys/stat.h>

#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using testing::StartsWith;

TEST(NetworkCommand, HostnameNamesTheMachine) {
  BootedSystem system("on init\n hostname board\n");
  EXPECT_EQ(system.Read("/proc/sys/kernel/hostname"), "board\n");
}

TEST(NetworkCommand, DomainnameNamesTheDomain) {
  BootedSystem system("on init\n domainname example\n");
  EXPECT_EQ(system.Read("/proc/sys/kernel/domainname"), "example\n");
}

TEST(NetworkCommand, IfupBringsAnInterfaceUp) {
  BootedSystem system("on init\n ifup lo\n");
  EXPECT_THAT(system.Check("ifconfig lo"), HasSubstr("UP LOOPBACK"));
}

TEST(NetworkCommand, IfupNamesAnInterfaceThatIsMissing) {
  BootedSystem system("on init\n ifup nothing0\n");
  EXPECT_THAT(system.ShutDown().err,
              ContainsRegex("init.rc:2:[^\n]*no network interface 'nothing0'"));
}

constexpr char kMountsMemory[] = R"(
on init
    mkdir /data/memory
    mount tmpfs tmpfs /data/memory nosuid noexec size=64k,mode=0711
    write /data/memory/file seen
    mkdir /data/view
)";

TEST(MountCommand, PassesFlagsAndOptions) {
  BootedSystem system(kMountsMemory);
  EXPECT_THAT(system.Check("grep ' /data/memory ' /proc/mounts"),
              ContainsRegex("nosuid.*noexec.*size=64k.*mode=711"));
}

TEST(MountCommand, BindsAFolder) {
  BootedSystem system(Cat(kMountsMemory, "mount none /data/memory /data/view bind rec\n"));
  EXPECT_EQ(system.Read("/data/view/file"), "seen");
}

TEST(MountCommand, RemountsABindReadOnly) {
  BootedSystem system(Cat(kMountsMemory, "mount none /data/memory /data/view bind rec\n",
                          "mount none none /data/view remount bind ro\n"));
  EXPECT_EQ(system.Read("/data/view/file"), "seen");
  EXPECT_THAT(system.Run("touch /data/view/new").err, HasSubstr("Read-only file system"));
}

TEST(MountCommand, UmountTakesAMountAway) {
  BootedSystem system(Cat(kMountsMemory, "umount /data/memory\n"));
  EXPECT_THAT(system.List("/data/memory"), IsEmpty());
}

TEST(ApexCommand, UpdateLinkerConfigRunsTheConfigurator) {
  BootedSystem system("on init\n update_linker_config\n",
                      {{"system/bin/linkerconfig", "#!/bin/sh\necho $* > /data/called\n"}});
  EXPECT_EQ(system.Read("/data/called"), "--target /linkerconfig\n");
}

std::unique_ptr<BootedSystem> BootThroughBothMountNamespaces() {
  static const Tree tree(R"(
service early /bin/sh -c "cat /linkerconfig/which > /data/early"
    oneshot
service late /bin/sh -c "cat /linkerconfig/which > /data/late; ls /data/misc/apexdata > /data/apexes"
    oneshot
on init
    mkdir /linkerconfig/bootstrap
    mkdir /linkerconfig/default
    write /linkerconfig/bootstrap/which bootstrap
    write /linkerconfig/default/which default
    mount none /linkerconfig/bootstrap /linkerconfig bind rec
    exec_start early
    enter_default_mount_ns
    copy /linkerconfig/which /data/copied
    mkdir /data/misc
    mkdir /data/misc/apexdata
    perform_apex_config
    exec_start late
)",
                         {{"apex/com.example/file", ""}, {"apex/com.example@2/file", ""}});
  mkdir((tree / "linkerconfig").c_str(), 0755);
  return std::make_unique<BootedSystem>(tree);
}
using MountNamespaces = SharedSystem<BootThroughBothMountNamespaces>;

TEST_F(MountNamespaces, AnEarlyServiceRunsInTheBootstrapOne) {
  EXPECT_EQ(system.Read("/data/early"), "bootstrap");
}

TEST_F(MountNamespaces, ALaterCommandRunsInTheDefaultOne) {
  EXPECT_EQ(system.Read("/data/copied"), "default");
}

TEST_F(MountNamespaces, ALaterServiceRunsInTheDefaultOne) {
  EXPECT_EQ(system.Read("/data/late"), "default");
}

TEST_F(MountNamespaces, EachApexButNoVersionOfItHasADataFolderByThen) {
  EXPECT_EQ(system.Read("/data/apexes"), "com.example\n");
}

struct HostsCommand {
  const char* name;
  const char* commands;
  const char* reason;
};
class SandboxSkips : public testing::TestWithParam<HostsCommand> {};

TEST_P(SandboxSkips, WithAReasonAndNoFailure) {
  BootedSystem system(Cat("on init\n", GetParam().commands, "\n"));
  const Result& end = system.ShutDown();
  EXPECT_EQ(end.status, 0);
  EXPECT_THAT(end.err, HasSubstr(GetParam().reason));
  EXPECT_THAT(end.err, Not(ContainsRegex("init.rc:[0-9]+:[^\n]*failed")));
}

// Each names something that does not exist, or sets what is so already: tried, it would do no harm.
constexpr HostsCommand kHostsCommands[] = {
    {"ASysctl", "write /proc/sys/kernel/no_such_setting 1", "kernel settings are the host's"},
    {"ASysctlBehindALink", "symlink /proc/sys/vm /data/vm\n write /data/vm/no_such_setting 1",
     "kernel settings are the host's"},
    {"AFolderInSys", "mkdir /sys/no_such_folder", "kernel settings are the host's"},
    {"AModeInProc", "chmod 0444 /proc/version", "kernel settings are the host's"},
    {"AModule", "insmod /no_such_module.ko", "are the host's"},
    {"ADisk", "mount ext4 /dev/block/no_such_disk /data wait", "devices are the host's"},
    {"AWaitForADisk", "wait /dev/block/no_such_disk 600", "devices are the host's"},
    {"AKernelFileSystem", "mount no_such_fs none /data", "kernel file systems are the host's"},
    {"ACgroup", "mkdir /dev/cpuset\n write /dev/cpuset/tasks 1", "no such cgroup hierarchy here"},
    {"ARelabel", "restorecon_recursive /data", "no SELinux here"},
};
INSTANTIATE_TEST_SUITE_P(, SandboxSkips, testing::ValuesIn(kHostsCommands), RowName());

TEST(SkippedCommand, LeavesNoFileWhereACgroupWouldBe) {
  BootedSystem system("on init\n mkdir /dev/cpuset\n write /dev/cpuset/tasks 1\n");
  EXPECT_THAT(system.List("/dev/cpuset"), IsEmpty());
}

// A write to a FIFO hangs until somebody reads it.
class HangingCommand : public testing::Test {
 protected:
  void SetUp() override {
    system.Check("mkfifo /data/fifo");
    system.Set("test.go", "1");
    system.AwaitFile("/data/before");
  }

  BootedSystem system{R"(on property:test.go=1
    write /data/before x
    write /data/fifo released\n
    setprop test.after 1
service other /bin/sleep 1000
)"};
};

TEST_F(HangingCommand, HoldsTheQueueButNoRequest) {
  system.Start("other");
  system.AwaitState("other", "running");
  system.Stop("other");
  system.AwaitState("other", "stopped");
  EXPECT_EQ(system.Get("test.after"), "");
  EXPECT_EQ(system.Check("head -n 1 /data/fifo"), "released");
  system.AwaitProperty("test.after", "1");
}

TEST_F(HangingCommand, DoesNotHoldTheShutdown) { EXPECT_EQ(system.ShutDown().status, 0); }

TEST_F(HangingCommand, FailsWhenTheDaemonsDeathCatchesItAgainAndAgain) {
  for (int death = 0; death < 4; ++death) {
    const ProcEntry daemon = system.ProcessOf(model::Daemon::kSubcontextd);
    system.Eventually("a thread to wait at the FIFO", [&] {
      return system.Run("grep -e wait_for_partner -e fifo_open " + daemon.Path("task/*/wchan"))
                 .status == 0;
    });
    system.Kill(model::Daemon::kSubcontextd);
  }
  system.AwaitProperty("test.after", "1");
  EXPECT_THAT(system.ShutDown().err, ContainsRegex("init.rc:3:[^\n]*killed subcontextd"));
}

class Bootchart : public testing::Test {
 protected:
  void SetUp() override { system.AwaitFile("/data/bootchart/proc_ps.log", "init-engine"); }
  void StopCharting() {
    system.Set("test.stop", "1");
    system.AwaitProperty("test.stopped", "1");
  }

  BootedSystem system{R"(
service later /bin/sleep 1000
on init
    mkdir /data/bootchart
    write /data/bootchart/enabled ""
    bootchart start
on property:test.stop=1
    bootchart stop
    setprop test.stopped 1
)"};
};

TEST_F(Bootchart, WritesAndroidsFormat) {
  StopCharting();
  EXPECT_THAT(system.Read("/data/bootchart/header"), StartsWith("version = Android init 0.8\n"));
  EXPECT_THAT(system.Read("/data/bootchart/proc_stat.log"), ContainsRegex("^[0-9]+\ncpu "));
}

TEST_F(Bootchart, GoesOnAfterTheDaemonsDeathUntilItIsStopped) {
  system.Kill(model::Daemon::kSubcontextd);
  system.Start("later");
  system.AwaitFile("/data/bootchart/proc_ps.log", "(/bin/sleep)");
  StopCharting();
  EXPECT_THAT(system.Read("/data/bootchart/header"), StartsWith("version = Android init 0.8\n"));
  EXPECT_THAT(system.Run("ls -l /proc/[0-9]*/fd").out,
              AllOf(HasSubstr("/dev/null"), Not(HasSubstr("proc_ps.log"))));
}

}  // namespace
}  // namespace splinit::test
