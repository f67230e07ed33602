// PID 1 on a kernel of its own: its disk fails, its file is replaced, and ueventd hangs.

#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

// Runs `then` once every read of the disk fails, and nothing of it is cached that can be dropped.
Result AfterTheDiskFails(const std::string& then) {
  const Tree tree("service s /system/bin/sleep 9999\non init\n start s\n");
  const Image image(tree.path());
  Monitor monitor;
  Process vm(VmCommand(image.path(), R"sh(
    cp /system/bin/busybox /dev/busybox
    for applet in dd pidof usleep; do ln -s busybox /dev/$applet; done; export PATH=/dev
    exec /dev/busybox sh -c '
      echo ready
      while echo 3 >/proc/sys/vm/drop_caches; dd if=/dev/block/vda of=/dev/null count=1 skip=5000
      do usleep 20000; done 2>/dev/null
      )sh" + then + "; while :; do usleep 100000; done'",
                       monitor.options() + Words{"--timeout", "60"}));
  EXPECT_TRUE(vm.WaitForOut("ready"));
  monitor.Send("drive_del boot0");
  return vm.Finish();
}

TEST(DeadRootDisk, LeavesInitItsFatalHandler) {
  const Result result = AfterTheDiskFails("kill -SEGV 1");
  EXPECT_THAT(result.err, HasSubstr("init: fatal signal SIGSEGV"));
  EXPECT_THAT(result.err, HasSubstr("Restarting system with command 'bootloader'"));
  EXPECT_THAT(result.err, Not(HasSubstr("Kernel panic")));
}

TEST(DeadRootDisk, LeavesANewEngineAndAnOrderlyPowerOff) {
  const Result result = AfterTheDiskFails("kill -9 $(pidof init-engine); kill -USR2 1");
  EXPECT_THAT(result.err, HasSubstr("init-engine: shutting down"));
  EXPECT_THAT(result.err, HasSubstr("Power down"));
  EXPECT_THAT(result.err, Not(testing::ContainsRegex("Kernel panic|fatal signal")));
}

TEST(ReplacedInit, HoldsNoDiskAfterAnUpgradeOrAtTheEnd) {
  const Tree tree("on init\n");
  const Result result = BootVm(tree.path(), R"sh(
    upgrade() { cp /system/bin/init /data/new; mv /data/new /data/init; splinit restart init --exec /data/init; }
    upgrade; upgrade
    mount -o remount,ro /data && mount -o remount,rw /data && echo old file is let go
    rm /data/init)sh");
  EXPECT_THAT(result.out, HasSubstr("old file is let go")) << result;
  EXPECT_THAT(result.err, HasSubstr("file systems are clean"));
}

// A Linux root of BusyBox alone, on a writable ext4 disk. Init's file is replaced as dpkg does it.
class ReplacedInitOnTheRoot : public testing::Test {
 protected:
  const std::string& Root() {
    root_.Add({"etc/os-release", "ID=test\n"});
    root_.Add({"etc/splinit/getty.rc", ""});
    root_.Add({"bin/busybox", *os::ReadFile("/bin/busybox")});
    EXPECT_EQ(Shell(Cat("cd ", root_ / "bin", "; for name in $(./busybox --list); do ",
                        "[ -e $name ] || ln -s busybox $name; done"))
                  .status,
              0);
    return root_.path();
  }

  void SetUp() override {
    system_->Check("cd /usr/libexec/splinit && cp init init.new && mv init.new init");
    ASSERT_THAT(system_->Run("mount -o remount,ro /").err, HasSubstr("busy"));
  }

  void ExpectACleanEnd() {
    EXPECT_THAT(system_->ShutDown().err, HasSubstr("file systems are clean"));
    const std::string superblock = image_.ReadPartition("root").substr(1024, 1024);
    const auto field = [&](size_t at) {
      return storage::LittleReader(std::string_view(superblock).substr(at)).U32();
    };
    EXPECT_EQ(field(0x38), 0x1ef53) << "ext4's magic, and the state 'clean'";
    EXPECT_EQ(field(0x60) & 4, 0) << "the journal needs recovery";
    EXPECT_EQ(field(0xe8), 0) << "a deleted file was still in use";
  }

  const Folder root_;
  const Image image_{Root()};
  const std::unique_ptr<BootedSystem> system_ = StartVm(image_.path());
};

TEST_F(ReplacedInitOnTheRoot, IsLetGoByAnUpgrade) {
  system_->Check("splinit restart init");
  system_->AwaitService("initctl", "to run the new file", [](const model::ServiceStatus& service) {
    return service.restarts == 1 && service.state == model::ServiceState::kRunning;
  });
  // The bridge carries this test's calls, and so stays as it is.
  EXPECT_EQ(system_->Check("grep -l 'init (deleted)' /proc/[0-9]*/maps"),
            system_->ProcessOf(model::Daemon::kBridge).Path("maps"));
  ExpectACleanEnd();
}

TEST_F(ReplacedInitOnTheRoot, IsLetGoAtTheEndWithoutOne) { ExpectACleanEnd(); }

TEST(ReplacedInit, KeepsItsDomainsUnderAnEnforcingPolicy) {
  const Result result = BootVm(SourcePath("rootfs"), R"sh(
    httpd=$(getprop init.svc_debug_pid.httpd); splinit restart init >/dev/null || echo failed
    [ $httpd = $(getprop init.svc_debug_pid.httpd) ] || echo restarted
    echo $(cat /sys/fs/selinux/enforce; for pid in 1 $(pidof propertyd); do echo; tr -d '\0' </proc/$pid/attr/current; done))sh");
  EXPECT_EQ(result.out, "1 u:r:init:s0 u:r:propertyd:s0\n") << result;
  EXPECT_THAT(result.err, Not(HasSubstr("avc:  denied")));
}

TEST(IdleUeventd, IsReplacedWhenAnEventWaitsForItsHungThread) {
  const Tree tree("on init\n");
  const Result result = BootVm(tree.path(), R"sh(
    pid=$(pidof ueventd); cd /sys/fs/cgroup; mkdir -p held/thread
    echo $pid >held/cgroup.procs; echo threaded >held/thread/cgroup.type
    ls /proc/$pid/task | grep -vx $pid >held/thread/cgroup.threads; echo 1 >held/thread/cgroup.freeze
    until grep -q 'frozen 1' held/thread/cgroup.events; do :; done
    rm /dev/full; echo add >/sys/class/mem/full/uevent
    wait_file /dev/full; echo handled)sh");
  EXPECT_EQ(result.out, "handled\n") << result;
  EXPECT_THAT(result.err, testing::ContainsRegex("ueventd .pid [0-9]+. hung"));
}

}  // namespace
}  // namespace splinit::test
