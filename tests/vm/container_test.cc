// As PID 1 of an unprivileged container. crun runs inside a virtual machine, so the test does not
// depend on the host's cgroups, and may aim at machine-wide settings in earnest.
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

std::unique_ptr<BootedSystem> BootAHostWithCrun() {
  const Rootfs contained({File{"system/etc/init/test.rc", R"(
on boot
    write /proc/sys/kernel/printk_ratelimit 77
on property:sys.boot_completed=1
    chmod 0644 /system/build.prop
service db /system/bin/false
    critical
    disabled
)"}});
  const Tree host("on init\n");
  const Result bundle = Splinit({"image", contained.path(), host / "bundle", "--container"});
  EXPECT_EQ(bundle.status, 0) << bundle;
  const Result copied =
      Shell("cp -L --parents /usr/bin/crun $(ldd /usr/bin/crun | grep -o '/[^ ]*') " + host.path());
  EXPECT_EQ(copied.status, 0) << copied;
  auto system = StartVm(host.path());
  system->Check(
      "grep -q ' /sys/fs/cgroup cgroup2' /proc/mounts || mount -t cgroup2 none /sys/fs/cgroup");
  return system;
}

// Each test gets a new container.
class Container : public SharedSystem<BootAHostWithCrun> {
 protected:
  void SetUp() override {
    system.Check("rm -f /tmp/out /tmp/err /tmp/status");
    system.Spawn(Crun("run --bundle /bundle it >/tmp/out 2>/tmp/err; echo $? >/tmp/status"));
    // The chmod, which the read-only root refuses, shows in the log that the boot has come so far.
    system.AwaitFile("/tmp/err", "build.prop");
  }
  static std::string Crun(const std::string& arguments) {
    return "/usr/bin/crun --root /tmp/crun " + arguments;
  }
  Result End() {
    if (!system.AwaitFile("/tmp/status", "\n")) return {};
    Result end{std::stoi(system.Read("/tmp/status")), system.Read("/tmp/out"),
               system.Read("/tmp/err")};
    EXPECT_EQ(end.out, "");
    EXPECT_EQ(system.Run("dmesg | grep -e syslogd -e reboot,update").out, "")
        << "in the host's log";
    return end;
  }
};

TEST_F(Container, RunsItsServicesAndLeavesItsHostAloneUntilSigterm) {
  system.Check(Crun("exec it splinit wait init.svc.syslogd=running"));
  EXPECT_EQ(system.Check(Crun("exec it cat /proc/1/comm")), "init");
  EXPECT_THAT(system.Check(Crun("exec it hostname")), testing::MatchesRegex("[a-z]+"));
  EXPECT_THAT(system.Check(Crun("exec it splinit status --json")),
              HasSubstr("write: kernel settings are the host's"));
  EXPECT_EQ(system.Read("/proc/sys/kernel/printk_ratelimit"), "5\n");
  system.Check(Crun("kill it TERM"));
  const Result end = End();
  EXPECT_EQ(end.status, 0);
  EXPECT_THAT(end.err, ContainsRegex("init: powering off: [^\n]*SIGTERM"));
}

TEST_F(Container, HasAWritableRunAndDevShmAsItsHostHas) {
  constexpr char kWrite[] = "touch /dev/shm/a /run/a";
  EXPECT_EQ(system.Run(kWrite).status, 0) << "on a kernel";
  EXPECT_EQ(system.Run(Crun(std::string("exec it ") + kWrite)).status, 0) << "in the container";
  system.Check(Crun("kill it TERM"));
  End();
}

TEST_F(Container, TellsOfARebootWithStatus133) {
  system.Run(Crun("exec it setprop sys.powerctl reboot,update"));
  const Result end = End();
  EXPECT_EQ(end.status, 133);
  EXPECT_THAT(end.err, HasSubstr("init: rebooting: reboot,update"));
}

TEST_F(Container, TellsOfACriticalServicesFailureWithStatus1) {
  system.Run(Crun("exec it start db"));
  const Result end = End();
  EXPECT_EQ(end.status, 1);
  EXPECT_THAT(end.err, ContainsRegex("init: fatal: [^\n]*'db'"));
}

}  // namespace
}  // namespace splinit::test
