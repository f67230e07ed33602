// `splinit restart init`: PID 1 and the daemons become another build, and the services go on.

#include <capnp/ez-rpc.h>

#include <csignal>

#include "lib/os/files.h"
#include "protocol/control.capnp.h"
#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

constexpr char kUpgradeScript[] = R"(
service talker /system/bin/sh -c "echo before; exec cat 0<>/data/feed"
    socket talker stream 0600
service leaver /system/bin/sh -c "read -r status </data/leave; exit $$status"
    oneshot
on init
    mkdir /data/faults
    exec -- /system/bin/mkfifo /data/feed /data/leave
    setprop ro.fixed 1
    class_start default
)";

constexpr char kInstalled[] = "/usr/libexec/splinit/init";

// As the package lays it out, and in a place where it can be replaced.
constexpr char kBootFromPackage[] = R"sh(
busybox mkdir -p /usr/libexec/splinit
cd /usr/libexec/splinit
busybox cp /system/bin/init .
for name in init-engine propertyd subcontextd ueventd splinit; do busybox ln -s init $name; done
cd /
exec /usr/libexec/splinit/init second_stage "$@"
)sh";

class Upgrade : public testing::Test {
 protected:
  const Tree& Prepared() {
    AddInitScript(tree_, kBootFromPackage);
    // SPLINIT_OTHER_BUILD names the executable of another release or compiler to try.
    const char* other = std::getenv("SPLINIT_OTHER_BUILD");
    tree_.Add(other == nullptr ? Helper("other-build")
                               : File{"system/bin/other-build", *os::ReadFile(other, 1U << 30)});
    tree_.Add({"postinst", *os::ReadFile(SourcePath("tools/package/postinst"))});
    return tree_;
  }

  // As dpkg does it.
  void Install(const std::string& file = "/system/bin/other-build") {
    system_.Check(
        Cat("cp ", file, " ", kInstalled, ".new && mv ", kInstalled, ".new ", kInstalled));
  }
  std::string InodeOf(const std::string& path) { return system_.Check("stat -L -c %i " + path); }

  void ExpectAllRun(const std::string& inode) {
    EXPECT_EQ(InodeOf("/proc/1/exe"), inode) << "PID 1";
    for (const Daemon daemon : kAllDaemons) {
      EXPECT_EQ(InodeOf(system_.ProcessOf(daemon).Path("exe")), inode) << model::DaemonName(daemon);
    }
    EXPECT_TRUE(Works(system_));
    EXPECT_EQ(system_.Service("talker").pid, talker_);
  }

  void ExpectTheOldBuildToStay(const std::string& reason) {
    const Result result = system_.Run("splinit restart init");
    EXPECT_EQ(result.status, 1);
    EXPECT_THAT(result.err, HasSubstr(reason));
    EXPECT_THAT(result.err, HasSubstr("kept the old"));
    ExpectAllRun(old_inode_);
  }

  const Tree tree_{Cat(kWorksScript, kUpgradeScript)};
  BootedSystem system_{Prepared()};
  const std::string old_inode_ = InodeOf("/proc/1/exe");
  const int talker_ = system_.ProcessOf("talker").pid();
};

TEST_F(Upgrade, ReplacesInitAndEveryDaemonWithTheInstalledFile) {
  Install();
  EXPECT_EQ(system_.Check("splinit restart init"), Cat("init and its daemons run ", kInstalled));
  ASSERT_NE(InodeOf(kInstalled), old_inode_);
  ExpectAllRun(InodeOf(kInstalled));
}

TEST_F(Upgrade, GoesToANamedFileAndBack) {
  system_.Check("splinit restart init --exec /system/bin/other-build");
  ExpectAllRun(InodeOf("/system/bin/other-build"));
  system_.Check("splinit restart init");
  ExpectAllRun(old_inode_);
}

TEST_F(Upgrade, KeepsOutputSocketsAndProperties) {
  const std::string socket = system_.Stat("/dev/socket/talker", "%i");
  system_.AwaitOutput("talker", "before");
  Install();
  system_.Check("splinit restart init");
  system_.Write("/data/feed", "after\n");
  system_.AwaitOutput("talker", "after");
  EXPECT_EQ(system_.Output("talker"), "before\nafter\n");
  EXPECT_EQ(system_.Stat("/dev/socket/talker", "%i"), socket);
  EXPECT_EQ(system_.Get("ro.fixed"), "1");
}

TEST_F(Upgrade, MissesNoExitAndNoRequestInTheMiddleOfIt) {
  const ProcEntry leaver = system_.ProcessOf("leaver");
  system_.Write("/data/faults/hold-resume_upgrade", "");
  Install();
  system_.Spawn("splinit restart init");
  system_.AwaitLog("other build: resume_upgrade");
  system_.Write("/data/leave", "42\n");
  system_.Eventually("a zombie", [&] { return leaver.Status("State").starts_with('Z'); });
  system_.Spawn("setprop meanwhile 1");
  system_.Check("rm /data/faults/hold-resume_upgrade");

  system_.AwaitState("leaver", "stopped");
  EXPECT_THAT(system_.Check("splinit why leaver"), HasSubstr("status 42"));
  system_.AwaitProperty("meanwhile", "1");
}

TEST_F(Upgrade, LetsGoOfTheOldFile) {
  Install();
  system_.Check("splinit restart init");
  EXPECT_THAT(system_.Run("ls -l /proc/[0-9]*/fd/ /proc/[0-9]*/exe; cat /proc/[0-9]*/maps").out,
              testing::Not(HasSubstr(Cat(kInstalled, " (deleted)"))));
}

TEST_F(Upgrade, LeaksNoDescriptor) {
  const ProcEntry init(system_, 1);
  const size_t before = init.Descriptors().size();
  for (int round = 0; round < 3; ++round) system_.Check("splinit restart init");
  EXPECT_EQ(init.Descriptors().size(), before);
}

TEST_F(Upgrade, LeavesAnOrderlyShutdown) {
  Install();
  system_.Check("splinit restart init");
  const Result& end = system_.ShutDown();
  EXPECT_EQ(end.status, 0);
  EXPECT_THAT(end.err, HasSubstr("powering off"));
}

TEST_F(Upgrade, ToAFileThatDoesNotRunRestartsNothing) {
  const int engine = system_.Daemon(Daemon::kEngine).pid;
  system_.Check("head -c 100000 /system/bin/init >/data/half; chmod +x /data/half");
  Install("/data/half");
  ExpectTheOldBuildToStay("did not come up");
  EXPECT_EQ(system_.Daemon(Daemon::kEngine).pid, engine);
}

TEST_F(Upgrade, IsUndoneWhenOneOfItsDaemonsFails) {
  system_.Write("/data/faults/exit-ueventd", "");
  Install();
  ExpectTheOldBuildToStay("its ueventd exited with status 7");
}

TEST_F(Upgrade, IsUndoneWhenItsInitCrashes) {
  system_.Write("/data/faults/abort-resume_upgrade", "");
  system_.Write("/data/faults/hold-ueventd", "");
  Install();
  ExpectTheOldBuildToStay("PID 1 crashed");
}

TEST_F(Upgrade, IsDoneByThePackage) {
  Install();
  system_.Check("sh /postinst configure 0.1.0");
  ExpectAllRun(InodeOf(kInstalled));
}

TEST_F(Upgrade, ThatFailsLeavesThePackageInstalled) {
  system_.Write("/data/faults/exit-rehearse_upgrade", "");
  Install();
  const Result result = system_.Run("sh /postinst configure 0.1.0");
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.err, HasSubstr("keeps the old build until it is rebooted"));
  ExpectAllRun(old_inode_);
}

// The first release has no `Status.init`.
class FirstRelease final : public wire::Control::Server {
 public:
  explicit FirstRelease(bool& was_asked) : was_asked_(was_asked) {}

 private:
  kj::Promise<void> hello(HelloContext context) override {
    context.getResults().setVersion(1);
    return kj::READY_NOW;
  }
  kj::Promise<void> status(StatusContext /*context*/) override { return kj::READY_NOW; }
  kj::Promise<void> restartDaemon(RestartDaemonContext /*context*/) override {
    was_asked_ = true;
    return kj::READY_NOW;
  }

  bool& was_asked_;
};

TEST(UpgradeOfTheFirstRelease, SaysThatItNeedsARebootAndAsksNothingOfIt) {
  const Folder host;
  bool was_asked = false;
  capnp::EzRpcServer server(kj::heap<FirstRelease>(was_asked), ("unix:" + host / "socket").c_str());
  server.getPort().wait(server.getWaitScope());
  Process tool({BuildPath("tools/splinit"), "restart", "init", "--socket", host / "socket"});
  while (!tool.ReadUntil([&] { return tool.is_silent_for_good(); },
                         std::chrono::steady_clock::now() + std::chrono::milliseconds(5))) {
    server.getWaitScope().poll();
  }
  const Result result = tool.Finish();
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, HasSubstr("it goes on as it is, and needs a reboot"));
  EXPECT_FALSE(was_asked);
}

}  // namespace
}  // namespace splinit::test
