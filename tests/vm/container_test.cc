// As PID 1 of an unprivileged container under crun.
#include <sys/stat.h>

#include "lib/os/files.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

class Container {
 public:
  explicit Container(const std::string& tree) {
    // The container's root is nobody on the host.
    chmod(bundle_.path().c_str(), 0755);
    const Result built = Splinit({"image", tree, bundle_.path(), "--container"});
    EXPECT_EQ(built.status, 0) << built;
  }
  ~Container() { Execute(Crun({"delete", "--force", "test"})); }

  // Its own folder of state, and no cgroup, so that the host keeps no trace of it.
  Words Crun(const Words& arguments) const {
    return Words{"/usr/bin/crun", "--root", state_.path(), "--cgroup-manager=disabled"} + arguments;
  }
  Words Run() const { return Crun({"run", "--no-new-keyring", "--bundle", bundle_.path(), "test"}); }

 private:
  Folder bundle_;
  Folder state_;
};

TEST(Container, BootsLeavesTheHostAloneAndStopsOnSigterm) {
  // The value that the host has already, so that a write that got through would do no harm.
  const std::string setting = "/proc/sys/kernel/printk_ratelimit";
  const Rootfs tree({{"system/etc/init/test.rc",
                      "on boot\n    write " + setting + " " + os::ReadFile(setting).value() +
                          "on property:sys.boot_completed=1\n    copy /absent /dev/ready\n"
                          "    chmod 0644 /system/build.prop\n"}});
  const Container container(tree.path());
  Process init(container.Run());
  ASSERT_TRUE(init.WaitForErr("build.prop")) << init.Finish();

  const Result inside = Execute(container.Crun(
      {"exec", "test", "/system/bin/sh", "-c",
       "splinit wait --timeout 60 init.svc.syslogd=running && pidof init && splinit status --json"}));
  EXPECT_THAT(inside.out, testing::StartsWith("1\n")) << inside;
  EXPECT_THAT(inside.out, HasSubstr("write: kernel settings are the host's"));

  EXPECT_EQ(Execute(container.Crun({"kill", "test", "TERM"})).status, 0);
  const Result result = init.Finish();
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_EQ(result.out, "");
  EXPECT_THAT(result.err, ContainsRegex("powering off: .*SIGTERM"));
}

TEST(Container, ExitsWithAStatusThatTellsWhatHappened) {
  const Tree rebooting("on init\n  setprop sys.powerctl reboot,update\n");
  const Container first(rebooting.path());
  const Result rebooted = Execute(first.Run());
  EXPECT_EQ(rebooted.status, 133) << rebooted;
  EXPECT_THAT(rebooted.err, HasSubstr("rebooting: reboot,update"));

  const Tree failing("on init\n  start db\nservice db /system/bin/false\n  critical\n  restart_period 0\n");
  const Container second(failing.path());
  const Result failed = Execute(second.Run());
  EXPECT_EQ(failed.status, 1) << failed;
  EXPECT_THAT(failed.err, ContainsRegex("fatal: .*'db'"));
}

}  // namespace
}  // namespace splinit::test
