// As PID 1 of an unprivileged container. crun runs inside a virtual machine, so the test does not
// depend on the host's cgroups, and may aim at machine-wide settings in earnest.
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

TEST(Container, BootsUnderCrunLeavesItsHostAloneAndTellsWhyItEnded) {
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
  ASSERT_EQ(bundle.status, 0) << bundle;
  const Result copied =
      Shell("cp -L --parents /usr/bin/crun $(ldd /usr/bin/crun | grep -o '/[^ ]*') " + host.path());
  ASSERT_EQ(copied.status, 0) << copied;

  // The chmod, which the read-only root refuses, shows in the log that the boot has come so far.
  const Result result = BootVm(host.path(), R"sh(
    grep -q ' /sys/fs/cgroup cgroup2' /proc/mounts || mount -t cgroup2 none /sys/fs/cgroup
    crun() { /usr/bin/crun --root /tmp/crun "$@"; }
    run() {
      crun run --bundle /bundle $1 >/tmp/$1.out 2>/tmp/$1.err &
      wait_file /tmp/$1.err build.prop
    }
    end() { wait $!; echo "$1: $?"; cat /tmp/$1.out; sed "s/^/$1: /" /tmp/$1.err >&2; }

    run stopped
    crun exec stopped sh -c 'splinit wait init.svc.syslogd=running && pidof init && hostname'
    crun exec stopped splinit status --json >&2
    crun kill stopped TERM; end stopped
    run rebooted; crun exec rebooted setprop sys.powerctl reboot,update; end rebooted
    run failed; crun exec failed start db; end failed
    cat /proc/sys/kernel/printk_ratelimit; dmesg | grep -c -e syslogd -e 'reboot,update')sh");
  EXPECT_THAT(result.out,
              ContainsRegex("^1\n[a-z]+\nstopped: 0\nrebooted: 133\nfailed: 1\n5\n0\n$"))
      << result;
  EXPECT_THAT(result.err, HasSubstr("write: kernel settings are the host's"));
  EXPECT_THAT(result.err, ContainsRegex("stopped: init: powering off: [^\n]*SIGTERM"));
  EXPECT_THAT(result.err, HasSubstr("rebooted: init: rebooting: reboot,update"));
  EXPECT_THAT(result.err, ContainsRegex("failed: init: fatal: [^\n]*'db'"));
}

}  // namespace
}  // namespace splinit::test
