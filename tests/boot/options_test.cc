// The effect of each option on a service's process. Those that need a kernel are in tests/vm.
#include <fcntl.h>
#include <sched.h>

#include "tests/boot/booted_system.h"
#include "tests/boot/libc_sample.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::SizeIs;

constexpr char kEmptySet[] = "0000000000000000";

std::unique_ptr<BootedSystem> BootAPlainService() {
  return std::make_unique<BootedSystem>("service plain /bin/sleep 1000\non init\n start plain\n");
}
class PlainService : public SharedSystem<BootAPlainService> {
 protected:
  const ProcEntry process = system.ProcessOf("plain");
};

TEST(UserOfTheFirmwaresLibc, RunsAServiceAndOwnsAFile) {
  BootedSystem system(
      "service s /bin/sleep 1000\n user maker\non init\n mkdir /dev/own 0700 maker\n start s\n",
      {{"system/lib64/bootstrap/libc.so", LibcWithIds({{"maker", 5031}})}});
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_THAT(system.ProcessOf("s").Status("Uid"), testing::StartsWith("5031 "));
  EXPECT_EQ(system.Stat("/dev/own", "%u"), "5031");
}

TEST_F(PlainService, HasOnlyItsStandardStreams) {
  EXPECT_THAT(process.Descriptors(), ElementsAre("0", "1", "2"));
}
TEST_F(PlainService, HasNoInput) { EXPECT_EQ(process.Link("fd/0"), "/dev/null"); }
TEST_F(PlainService, StartsInTheRootFolder) { EXPECT_EQ(process.Link("cwd"), "/"); }
TEST_F(PlainService, IsAChildOfPid1) { EXPECT_EQ(process.Status("PPid"), "1"); }
TEST_F(PlainService, MakesPrivateFiles) { EXPECT_EQ(process.Status("Umask"), "0077"); }
TEST_F(PlainService, BlocksNoSignal) { EXPECT_EQ(process.Status("SigBlk"), kEmptySet); }
TEST_F(PlainService, IgnoresNoSignal) { EXPECT_EQ(process.Status("SigIgn"), kEmptySet); }
TEST_F(PlainService, LeadsItsProcessGroup) {
  EXPECT_EQ(process.Stat(kProcessGroup), process.pid());
}
TEST_F(PlainService, HasTheUsualLimitOfOpenFiles) {
  EXPECT_THAT(process.Limit("open files"), testing::StartsWith("1024 "));
}

// Each test gives a service, "it", a few lines of options.
class ServiceOption : public testing::Test {
 protected:
  ProcEntry With(const std::string& lines, const std::vector<File>& files = {}) {
    return Boot(lines, files).ProcessOf("it");
  }
  BootedSystem& Boot(const std::string& lines, const std::vector<File>& files = {}) {
    return system.emplace(
        Cat("service it /bin/sleep 1000\n", lines, "\non late-init\n class_start default\n"),
        files);
  }
  static void ExpectEveryCapabilitySet(const ProcEntry& process, const std::string& bits) {
    for (const char* set : {"CapEff", "CapPrm", "CapInh", "CapAmb", "CapBnd"}) {
      EXPECT_EQ(process.Status(set), bits) << set;
    }
  }

  std::optional<BootedSystem> system;
};

TEST_F(ServiceOption, TheLastSetenvOfANameWins) {
  EXPECT_EQ(With("setenv GREETING first\n setenv GREETING \"hello there\"").Variable("GREETING"),
            "hello there");
}

TEST_F(ServiceOption, RlimitOverridesSetrlimit) {
  const ProcEntry process =
      With("rlimit nofile 100 200\n rlimit core 0 0\non init\n setrlimit nofile 50 60");
  EXPECT_EQ(process.Limit("open files"), "100 200");
  EXPECT_EQ(process.Limit("core file size"), "0 0");
}

TEST_F(ServiceOption, WithoutRlimitSetrlimitApplies) {
  EXPECT_EQ(With("on init\n setrlimit nofile 50 60").Limit("open files"), "50 60");
}

TEST_F(ServiceOption, PrioritySetsTheNiceValue) { EXPECT_EQ(With("priority 7").Stat(kNice), 7); }

TEST_F(ServiceOption, IoprioSetsClassAndLevel) {
  const int pid = With("ioprio be 6").pid();
  EXPECT_EQ(system->Check(Cat("ionice -p ", pid)), "best-effort: prio 6");
}

TEST_F(ServiceOption, OomScoreAdjustAppliesToThatServiceAlone) {
  EXPECT_EQ(With("oom_score_adjust 900\nservice next /bin/sleep 1000").Read("oom_score_adj"),
            "900");
  EXPECT_NE(system->ProcessOf("next").Read("oom_score_adj"), "900");
  EXPECT_NE(system->ProcessOf(model::Daemon::kSubcontextd).Read("oom_score_adj"), "900");
}

TEST_F(ServiceOption, WritepidWritesEachFile) {
  const int pid = With("writepid /data/one /data/two").pid();
  EXPECT_EQ(system->Read("/data/one"), Cat(pid));
  EXPECT_EQ(system->Read("/data/two"), Cat(pid));
}

TEST_F(ServiceOption, SeclabelIsNoObstacleWithoutSelinux) {
  EXPECT_THAT(With("seclabel u:r:anything:s0").Arguments(), ElementsAre("/bin/sleep", "1000"));
}

TEST_F(ServiceOption, TaskProfilesApplyEveryActionOfAnAggregateThatNamesItself) {
  const ProcEntry process = With("task_profiles Calm\non init\n write /data/profile none",
                                 {{"system/etc/task_profiles.json", R"({
    "Profiles": [
      {"Name": "Slack", "Actions": [{"Name": "SetTimerSlack", "Params": {"Slack": "40000000"}}]},
      {"Name": "Batch", "Actions": [
        {"Name": "SetSchedulerPolicy", "Params": {"Policy": "SCHED_BATCH"}},
        {"Name": "WriteFile", "Params": {"FilePath": "/data/profile", "Value": "<uid> <pid> end"}}]}],
    "AggregateProfiles": [{"Name": "Calm", "Profiles": ["Slack", "Batch", "Calm"]}]})"}});
  EXPECT_EQ(process.Read("timerslack_ns"), "40000000");
  EXPECT_EQ(process.Stat(kSchedulerPolicy), SCHED_BATCH);
  EXPECT_EQ(system->Read("/data/profile"), Cat("0 ", process.pid(), " end"));
}

TEST_F(ServiceOption, WritepidToAWellKnownCgroupAppliesItsProfile) {
  const ProcEntry process =
      With("writepid /dev/stune/foreground/tasks",
           {{"system/etc/task_profiles.json", R"({"Profiles": [{"Name": "HighPerformance",
    "Actions": [{"Name": "SetTimerSlack", "Params": {"Slack": "40000000"}}]}]})"}});
  EXPECT_EQ(process.Read("timerslack_ns"), "40000000");
}

TEST_F(ServiceOption, ConsoleGivesASessionWithATerminal) {
  const ProcEntry process = With("console");
  EXPECT_EQ(process.Stat(kSession), process.pid());
  EXPECT_NE(process.Stat(kTerminal), 0);
}

TEST(OutputOption, StdioToKmsgReachesTheKernelsLog) {
  BootedSystem system(
      "service noisy /bin/echo \"to the kernel's log\"\n stdio_to_kmsg\n oneshot\n");
  system.Start("noisy");
  system.AwaitLog("to the kernel's log");
  system.AwaitState("noisy", "stopped");
}

TEST_F(ServiceOption, UserAndGroupSetEveryIdAndLeaveNoCapability) {
  const ProcEntry process = With("user system\n group radio log 4000");
  SKIP_WITHOUT_MANY_IDS(*system);
  EXPECT_EQ(process.Status("Uid"), "1000 1000 1000 1000");
  EXPECT_EQ(process.Status("Gid"), "1001 1001 1001 1001");
  EXPECT_EQ(process.Status("Groups"), "1007 4000");
  EXPECT_EQ(process.Status("CapEff"), kEmptySet);
}

TEST_F(ServiceOption, CapabilitiesOutlastTheChangeOfUser) {
  const ProcEntry process = With("user nobody\n capabilities NET_ADMIN KILL");
  SKIP_WITHOUT_MANY_IDS(*system);
  EXPECT_EQ(process.Status("Uid"), "9999 9999 9999 9999");
  ExpectEveryCapabilitySet(process, "0000000000001020");
}

TEST_F(ServiceOption, AnEmptyCapabilitiesLeavesRootNone) {
  const ProcEntry process = With("capabilities");
  EXPECT_EQ(process.Status("Uid"), "0 0 0 0");
  ExpectEveryCapabilitySet(process, kEmptySet);
}

TEST(UserOption, ThatCannotBeTakenKeepsTheProgramFromRunning) {
  BootedSystem system("service it /bin/touch /data/ran\n user 4000000000\non init\n start it\n");
  SKIP_WITHOUT_MANY_IDS(system);
  system.AwaitLog("cannot change to user 4000000000");
  EXPECT_FALSE(system.Exists("/data/ran"));
}

TEST(UserOption, WhoMayNotReachTheProgramIsToldWhichFolder) {
  BootedSystem system(R"(
service it /data/private/sleep 1000
    user system
on init
    mkdir /data/private 0700
    symlink /bin/sleep /data/private/sleep
    start it
)");
  SKIP_WITHOUT_MANY_IDS(system);
  system.AwaitLog("user 1000 may not enter /data/private (mode 0700");
}

std::unique_ptr<BootedSystem> BootAHolderOfDescriptors() {
  return std::make_unique<BootedSystem>(R"(
service holder /bin/sleep 1000
    socket a.b stream+listen 0660 root root
    socket packets seqpacket 0600
    socket grams dgram+passcred 0222
    socket property_service stream 0666
    file /data/file rw
    file /data/fifo r
    file /data/missing r
on init
    write /data/file x
    exec -- /bin/mkfifo /data/fifo
    start holder
)");
}

class DescriptorOptions : public SharedSystem<BootAHolderOfDescriptors> {
 protected:
  // "FLAGS TYPE PATH" of /proc/net/unix, for the descriptor that the variable names.
  std::string SocketOf(const std::string& variable) {
    const std::string link = holder.Link("fd/" + holder.Variable(variable).value_or(""));
    return system.Check(Cat("awk '\"socket:[\" $7 \"]\" == \"", link, "\" { print $4, $5, $8 }' ",
                            holder.Path("net/unix")));
  }
  void ExpectOpen(const std::string& variable, const std::string& path, int access) {
    const std::string fd = holder.Variable(variable).value_or("");
    EXPECT_EQ(holder.Link("fd/" + fd), path);
    const std::string flags =
        system.Check("awk '/^flags/ { print $2 }' " + holder.Path("fdinfo/" + fd));
    EXPECT_EQ(std::stoi(flags, nullptr, 8) & (O_ACCMODE | O_NONBLOCK), access);
  }

  const ProcEntry holder = system.ProcessOf("holder");
};

TEST_F(DescriptorOptions, AStreamSocketListensIfAsked) {
  EXPECT_EQ(SocketOf("ANDROID_SOCKET_a_b"), "00010000 0001 /dev/socket/a.b");
}

TEST_F(DescriptorOptions, ASeqpacketSocketIsOnlyBound) {
  EXPECT_EQ(SocketOf("ANDROID_SOCKET_packets"), "00000000 0005 /dev/socket/packets");
}

TEST_F(DescriptorOptions, ADatagramSocketIsBound) {
  EXPECT_EQ(SocketOf("ANDROID_SOCKET_grams"), "00000000 0002 /dev/socket/grams");
}

TEST_F(DescriptorOptions, EachSocketHasItsMode) {
  EXPECT_EQ(system.Stat("/dev/socket/a.b", "%a"), "660");
  EXPECT_EQ(system.Stat("/dev/socket/packets", "%a"), "600");
  EXPECT_EQ(system.Stat("/dev/socket/grams", "%a"), "222");
}

TEST_F(DescriptorOptions, ASocketOfInitsOwnIsRefused) {
  system.AwaitLog("/dev/socket/property_service is init's own");
}

TEST_F(DescriptorOptions, AFileIsOpenAsAsked) {
  ExpectOpen("ANDROID_FILE__data_file", "/data/file", O_RDWR);
}

TEST_F(DescriptorOptions, AFifoIsOpenAndBlocking) {
  ExpectOpen("ANDROID_FILE__data_fifo", "/data/fifo", O_RDONLY);
}

TEST_F(DescriptorOptions, AMissingFileIsNamed) { system.AwaitLog("cannot open /data/missing"); }

TEST_F(DescriptorOptions, NothingElseIsOpen) {
  EXPECT_THAT(holder.Descriptors(), SizeIs(3 + 3 + 2)) << "streams, sockets and files";
}

TEST_F(DescriptorOptions, StopRemovesTheServicesSocketsAndNotInits) {
  system.Stop("holder");
  system.AwaitState("holder", "stopped");
  system.Eventually("the last socket to go", [&] { return !system.Exists("/dev/socket/grams"); });
  EXPECT_FALSE(system.Exists("/dev/socket/a.b"));
  EXPECT_FALSE(system.Exists("/dev/socket/packets"));
  EXPECT_TRUE(system.Exists("/dev/socket/property_service"));
  system.ShutDown();
}

TEST(SocketOption, OnlyPasscredNamesTheSender) {
  BootedSystem system(R"(
service receiver /bin/sh -c "/system/bin/name-sender with without > /data/senders"
    socket with dgram+passcred 0600
    socket without dgram 0600
    oneshot
on init
    start receiver
)",
                      {BuiltProgram("system/bin/name-sender", "tests/boot/name-sender")});
  system.AwaitState("receiver", "stopped");
  EXPECT_EQ(system.Read("/data/senders"), "with: this process\nwithout: unknown\n");
}

TEST(NamespaceOption, MntKeepsTheServicesMountsToItself) {
  BootedSystem system(R"(
service it /bin/sh -c "mount -t tmpfs own /data/own && touch /data/own/file /data/mounted; exec sleep 1000"
    namespace mnt
on init
    mkdir /data/own
    start it
)");
  system.AwaitFile("/data/mounted");
  EXPECT_THAT(system.List("/data/own"), IsEmpty());
}

TEST(NamespaceOption, PidMakesTheProgramPid2AndItCanBeStopped) {
  BootedSystem system(R"(
service it /bin/sh -c "echo pid=$$$$.; exec sleep 1000"
    namespace pid
    namespace mnt
)");
  system.Start("it");
  system.AwaitOutput("it", "pid=2.");
  system.Stop("it");
  system.AwaitState("it", "stopped");
}

TEST(NamespaceOption, PidPassesTheExitStatusOn) {
  BootedSystem system(
      "service it /bin/sh -c \"exit 42\"\n namespace pid\n oneshot\non init\n start it\n");
  system.AwaitState("it", "stopped");
  EXPECT_THAT(system.ShutDown().err, ContainsRegex("'it'[^\n]*42"));
}

TEST(NamespaceOption, EnterNamespaceJoinsANetwork) {
  BootedSystem system("service it /bin/sleep 1000\n enter_namespace net /data/net\n");
  const ProcEntry owner =
      system.Spawn("exec unshare -n sh -c 'ln -s /proc/$$/ns/net /data/net; exec sleep 1000'");
  system.AwaitFile("/data/net");
  system.Start("it");
  EXPECT_EQ(system.ProcessOf("it").Link("ns/net"), owner.Link("ns/net"));
}

}  // namespace
}  // namespace splinit::test
