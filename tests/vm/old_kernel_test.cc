// A whole boot without the system calls and flags that came after Linux 4.14.
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

constexpr char kOldKernelRc[] = R"(
on init
    class_start default
on shutdown
    write /dev/kmsg "the shutdown's action ran"

service plain /system/bin/sleep 1000
service boxed /system/bin/sleep 1000
    namespace pid
    namespace mnt
service escaper /system/bin/sh -c "setsid sleep 1000 & echo $$! > /dev/child; wait"
)";

std::unique_ptr<BootedSystem> BootAsOnAnOldKernel() {
  const Tree tree(kOldKernelRc, {{"system/bin/wrapper", "#!/system/bin/sh\n\"$@\"; exit\n"}});
  Folder ramdisk;
  const Result copied = Execute({"cp", BuildPath("tests/vm/old-kernel-init"), ramdisk.path()});
  EXPECT_EQ(copied.status, 0) << copied;
  return StartVm(tree.path(), {"--ramdisk", ramdisk.path(), "--cmdline=rdinit=/old-kernel-init"});
}
using Linux414 = SharedSystem<BootAsOnAnOldKernel>;

TEST_F(Linux414, InitAndItsServicesAreUnderTheFilter) {
  EXPECT_EQ(ProcEntry(system, 1).Status("Seccomp"), "2");
  EXPECT_EQ(system.ProcessOf("plain").Status("Seccomp"), "2");
}

TEST_F(Linux414, AServiceIsInItsCgroup) {
  const ProcEntry plain = system.ProcessOf("plain");
  EXPECT_THAT(plain.Read("cgroup"), testing::HasSubstr(Cat("/uid_0/pid_", plain.pid())));
}

TEST_F(Linux414, NoDescriptorLeaks) {
  EXPECT_EQ(system.ProcessOf("plain").Descriptors(), (Words{"0", "1", "2"}));
  // The first process of a PID namespace executes nothing, so it must close them itself.
  const ProcEntry reaper = system.ProcessOf("boxed");
  system.Eventually("the reaper holds nothing", [&] { return reaper.Descriptors().empty(); });
}

TEST_F(Linux414, AStopEndsAProcessThatLeftItsGroup) {
  system.AwaitFile("/dev/child", "\n");
  const int child = std::stoi(system.Read("/dev/child"));
  system.Stop("escaper");
  system.AwaitGone(child);
}

TEST_F(Linux414, NewDaemonsKeepAServiceAndCanRestartIt) {
  const int before = system.ProcessOf("plain").pid();
  using enum model::Daemon;
  for (const model::Daemon daemon : {kEngine, kPropertyd, kSubcontextd, kUeventd})
    system.Kill(daemon);
  EXPECT_EQ(system.ProcessOf("plain").pid(), before);
  system.Restart("plain");
  system.AwaitGone(before);
  EXPECT_NE(system.ProcessOf("plain").pid(), before);
}

TEST_F(Linux414, ADaemonUnderAToolIsFollowed) {
  system.Check("splinit restart propertyd --wrap /system/bin/wrapper");
  const ProcEntry wrapped = system.ProcessOf(model::Daemon::kPropertyd);
  EXPECT_EQ(wrapped.Status("Name"), "propertyd");
  system.Check("splinit restart propertyd");
  system.AwaitGone(wrapped.pid());
  system.Set("test.served", "1");
  EXPECT_EQ(system.Get("test.served"), "1");
}

TEST_F(Linux414, InitIsUpgraded) {
  const int engine = system.ProcessOf(model::Daemon::kEngine).pid();
  const int service = system.ProcessOf("plain").pid();
  system.Check("splinit restart init");
  EXPECT_NE(system.ProcessOf(model::Daemon::kEngine).pid(), engine);
  EXPECT_EQ(system.ProcessOf("plain").pid(), service);
}

TEST_F(Linux414, ShutsDownInOrder) {
  const Result& end = system.ShutDown();
  EXPECT_EQ(end.status, 0) << end;
  EXPECT_THAT(end.err, testing::HasSubstr("the shutdown's action ran"));
  EXPECT_THAT(end.err, testing::Not(testing::HasSubstr("Function not implemented")));
}

}  // namespace
}  // namespace splinit::test
