// The commands and options that need a kernel of their own. The others are in tests/boot.
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

constexpr char kKernelServicesRc[] = R"(
on init
    sysclktz 600
    insmod /vendor/lib/modules/dummy.ko numdummies=2
    ifup dummy1
    mkdir /dev/cpuctl/calm
    mkdir /dev/scratch
    mount tmpfs tmpfs /dev/scratch
    mkdir /dev/scratch/disk
    exec -- /system/bin/sh -c "truncate -s 2M /dev/scratch/image && mke2fs -F /dev/scratch/image"
    mount ext4 loop@/dev/scratch/image /dev/scratch/disk ro
    write /sys/kernel/no_such_setting 1
    setprop test.limit 16777216
    class_start default

service tuned /system/bin/sleep 1000
    user system
    priority -5
    ioprio rt 3
    oom_score_adjust -600
    rlimit nofile 20000 30000
    memcg.limit_in_bytes 67108864
    memcg.soft_limit_in_bytes 33554432
    task_profiles Calm
    shared_kallsyms

service plain /system/bin/sleep 1000

service killable /system/bin/sleep 1000
    oom_score_adjust 0

service by_share /system/bin/sleep 1000
    memcg.limit_percent 25

service by_property /system/bin/sleep 1000
    memcg.limit_in_bytes 67108864
    memcg.limit_property test.limit

service escaper /system/bin/sh -c "setsid sleep 1000 & echo $$! > /dev/scratch/child; wait"

service gentle /system/bin/sh -c "trap : TERM; setsid sh /system/etc/gentle.sh & until wait; do :; done"

service kernel_log /system/bin/echo "hello from a service"
    stdio_to_kmsg
    oneshot

service networked /system/bin/sh -c "ls /sys/class/net /sys/fs/cgroup/cgroup.procs > /dev/scratch/seen"
    enter_namespace net /dev/scratch/net
    disabled
    oneshot

service boxed /system/bin/sh -c "echo /proc/[0-9]* > /dev/scratch/pids"
    namespace pid
    namespace mnt
    oneshot
)";

std::unique_ptr<BootedSystem> BootWithKernelServices() {
  const Tree tree(kKernelServicesRc,
                  {{"system/etc/gentle.sh",
                    "trap 'echo SIGTERM reached the cgroup > /dev/kmsg; exit' TERM\n"
                    "touch /dev/scratch/gentle; sleep 1000 & wait\n"},
                   {"system/etc/cgroups.json", R"({"Cgroups": [
          {"Controller": "cpu", "Path": "/dev/cpuctl", "Mode": "0751", "UID": "system"},
          {"Controller": "cpuset", "Path": "/dev/cpuset"},
          {"Controller": "schedtune", "Path": "/dev/stune", "Optional": true}]})"},
                   {"system/etc/task_profiles.json", R"({
          "Attributes": [{"Name": "Shares", "Controller": "cpu", "File": "cpu.shares"}],
          "Profiles": [{"Name": "Calm", "Actions": [
            {"Name": "JoinCgroup", "Params": {"Controller": "cpu", "Path": "calm"}},
            {"Name": "SetAttribute", "Params": {"Name": "Shares", "Value": "52"}}]}]})"}});
  return StartVm(tree.path(), {"--vendor-module", "dummy", "--module", "loop", "--module", "ext4"});
}

class Kernel : public SharedSystem<BootWithKernelServices> {
 protected:
  int64_t Number(const std::string& command) {
    return std::stoll(system.Check(command), nullptr, 0);
  }
  int64_t CgroupValue(const std::string& service, const std::string& file) {
    return Number(Cat("cat /sys/fs/cgroup/uid_*/pid_", system.ProcessOf(service).pid(), "/", file));
  }
};

TEST_F(Kernel, SysclktzShiftsTheClock) {
  EXPECT_NEAR(Number("echo $(($(date +%s) - $(cat /sys/class/rtc/rtc0/since_epoch)))"), 600 * 60,
              1800);
}

TEST_F(Kernel, InsmodPassesOptionsAndIfupRaisesTheInterfaceTheyMake) {
  EXPECT_EQ(Number("cat /sys/class/net/dummy1/flags") & 1, 1);
}

TEST_F(Kernel, MountTakesAFileThroughALoopDevice) {
  EXPECT_THAT(system.Read("/proc/mounts"), HasSubstr("/dev/block/loop0 /dev/scratch/disk ext4 ro"));
}

TEST_F(Kernel, ItsAddressesAreHiddenAndRandom) {
  EXPECT_EQ(system.Read("/proc/sys/kernel/kptr_restrict"), "2\n");
  EXPECT_EQ(system.Read("/proc/sys/vm/mmap_rnd_bits"), "32\n");
}

TEST_F(Kernel, CgroupsAreMountedAsTheJsonSays) {
  EXPECT_EQ(system.Stat("/dev/cpuctl", "%u"), "0") << "the JSON's owner is for the folder below";
  EXPECT_EQ(system.Read("/dev/cpuset/release_agent"), "/sbin/cpuset_release_agent\n");
  EXPECT_TRUE(system.Exists("/dev/cpuset/cpus"));
}

TEST_F(Kernel, AServiceOfAnotherUserGetsWhatOnlyRootCanGive) {
  const ProcEntry tuned = system.ProcessOf("tuned");
  EXPECT_EQ(tuned.Stat(kNice), -5);
  EXPECT_EQ(system.Check(Cat("ionice -p ", tuned.pid())), "realtime: prio 3");
  EXPECT_EQ(tuned.Read("oom_score_adj"), "-600");
  EXPECT_EQ(tuned.Limit("open files"), "20000 30000");
}

TEST_F(Kernel, AServiceHasACgroupOfItsOwn) {
  EXPECT_THAT(system.ProcessOf("tuned").Read("cgroup") + "\n",
              HasSubstr(Cat("0::/uid_1000/pid_", system.ProcessOf("tuned").pid(), "\n")));
}

TEST_F(Kernel, ATaskProfileJoinsACgroupAndSetsItsAttribute) {
  EXPECT_THAT(system.ProcessOf("tuned").Read("cgroup"), HasSubstr(":cpu:/calm\n"));
  EXPECT_EQ(system.Read("/dev/cpuctl/calm/cpu.shares"), "52\n");
}

TEST_F(Kernel, MemcgLimitsInBytesApply) {
  EXPECT_EQ(CgroupValue("tuned", "memory.max"), 67108864);
  EXPECT_EQ(CgroupValue("tuned", "memory.low"), 33554432);
}

TEST_F(Kernel, AMemcgLimitFromAPropertyOverridesOneInBytes) {
  EXPECT_EQ(CgroupValue("by_property", "memory.max"), 16777216);
}

TEST_F(Kernel, AMemcgLimitInPercentIsOfAllMemory) {
  EXPECT_NEAR(CgroupValue("by_share", "memory.max"),
              Number("awk '/MemTotal/ { print $2 }' /proc/meminfo") * 1024 * 0.25, 65536);
}

TEST_F(Kernel, SharedKallsymsHandsOverTheFile) {
  const ProcEntry tuned = system.ProcessOf("tuned");
  EXPECT_EQ(tuned.Link("fd/" + tuned.Variable("ANDROID_FILE__proc_kallsyms").value_or("")),
            "/proc/kallsyms");
}

TEST_F(Kernel, APlainServiceHasNoGroups) {
  EXPECT_EQ(system.ProcessOf("plain").Status("Groups"), "");
}

TEST_F(Kernel, AnOomScoreOfZeroCounts) {
  EXPECT_EQ(system.ProcessOf("killable").Read("oom_score_adj"), "0");
}

TEST_F(Kernel, TheOomKillerSparesTheLaunchersAndAPlainService) {
  EXPECT_EQ(system.ProcessOf("plain").Read("oom_score_adj"), "-1000");
  for (const auto daemon : {model::Daemon::kSubcontextd, model::Daemon::kVendorSubcontextd}) {
    EXPECT_EQ(system.ProcessOf(daemon).Read("oom_score_adj"), "-1000");
  }
}

TEST_F(Kernel, StdioToKmsgReachesItsLog) {
  system.AwaitState("kernel_log", "stopped");
  EXPECT_EQ(system.Check("dmesg | grep -c 'hello from a service$'"), "1");
}

TEST_F(Kernel, APidNamespaceHasAProcOfItsOwn) {
  system.AwaitFile("/dev/scratch/pids", "/proc");
  EXPECT_EQ(system.Read("/dev/scratch/pids"), "/proc/1 /proc/2\n");
}

TEST_F(Kernel, AnEnteredNetworkHasItsOwnSysWithTheCgroupsStillThere) {
  system.Spawn("exec unshare -n sh -c 'ln -s /proc/$$/ns/net /dev/scratch/net; exec sleep 1000'");
  system.AwaitFile("/dev/scratch/net");
  system.Start("networked");
  system.AwaitState("networked", "stopped");
  EXPECT_EQ(system.Read("/dev/scratch/seen"),
            "/sys/fs/cgroup/cgroup.procs\n\n/sys/class/net:\nlo\n");
}

TEST_F(Kernel, ANewDaemonFindsByItsCgroupAProcessThatLeftItsGroup) {
  system.AwaitFile("/dev/scratch/child", "\n");
  const int64_t child = Number("cat /dev/scratch/child");
  system.Kill(model::Daemon::kSubcontextd);
  system.Kill(model::Daemon::kVendorSubcontextd);
  system.Restart("escaper");
  system.AwaitGone(static_cast<int>(child));
  system.Eventually("the next run's child", [&] {
    return system.Run(Cat("[ \"$(cat /dev/scratch/child)\" -gt ", child, " ]")).status == 0;
  });
  const std::string cgroup = Cat("/sys/fs/cgroup/uid_0/pid_", system.ProcessOf("escaper").pid());
  system.Stop("escaper");
  system.Eventually("the cgroup to go", [&] { return !system.Exists(cgroup); });
}

TEST_F(Kernel, ShutdownSendsSigtermToAWholeCgroupAndNoLineHasFailed) {
  system.AwaitFile("/dev/scratch/gentle");
  const Result& end = system.ShutDown();
  EXPECT_EQ(end.status, 0);
  EXPECT_THAT(end.err, HasSubstr("SIGTERM reached the cgroup"));
  EXPECT_THAT(end.err, testing::Not(testing::ContainsRegex("] [^\n]*init.rc:[0-9]+: ")))
      << "in the kernel's log";
}

TEST(CgroupV2Root, GoesWithItsFilesToItsOwnerAndIsListedInCgroupRc) {
  const Tree tree("on init\n", {{"system/etc/cgroups.json", R"({"Cgroups2":
      {"Path": "/sys/fs/cgroup", "Mode": "0775", "UID": "system", "GID": "log"}})"}});
  const auto system = StartVm(tree.path());
  EXPECT_EQ(system->Stat("/sys/fs/cgroup", "%a %u:%g"), "775 1000:1007");
  EXPECT_EQ(system->Stat("/sys/fs/cgroup/cgroup.procs", "%a %u:%g"), "775 1000:1007");
  EXPECT_EQ(system->Stat("/dev/cgroup_info/cgroup.rc", "%a %s"), "644 64");
}

// The memory controller serves one version of cgroups at a time, so this takes a boot of its own.
std::unique_ptr<BootedSystem> BootWithMemcgV1() {
  const Tree tree(R"(
on init
    class_start default

service eager /system/bin/sleep 1000
    memcg.swappiness 87
    memcg.limit_in_bytes 67108864

service averse /system/bin/sleep 1000
    memcg.swappiness 0
)",
                  {{"system/etc/cgroups.json",
                    R"({"Cgroups": [{"Controller": "memory", "Path": "/dev/memcg"}]})"}});
  return StartVm(tree.path());
}
class MemcgV1 : public SharedSystem<BootWithMemcgV1> {
 protected:
  std::string CgroupOf(const std::string& service) {
    return Cat("/apps/uid_0/pid_", system.ProcessOf(service).pid());
  }
};

TEST_F(MemcgV1, GivesAServiceACgroupWithItsOptions) {
  const std::string own = CgroupOf("eager");
  EXPECT_THAT(system.ProcessOf("eager").Read("cgroup"), HasSubstr(Cat(":memory:", own, "\n")));
  EXPECT_EQ(system.Read(Cat("/dev/memcg", own, "/memory.swappiness")), "87\n");
  EXPECT_EQ(system.Read(Cat("/dev/memcg", own, "/memory.limit_in_bytes")), "67108864\n");
}

TEST_F(MemcgV1, TakesASwappinessOfZeroForThatServiceAlone) {
  EXPECT_EQ(system.Read(Cat("/dev/memcg", CgroupOf("averse"), "/memory.swappiness")), "0\n");
  EXPECT_EQ(system.Read("/dev/memcg/memory.swappiness"), "60\n");
}

}  // namespace
}  // namespace splinit::test
