// A service's cgroups, in each kind of system.
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

constexpr char kCgroupServicesRc[] = R"(
service plain /bin/sleep 1000
    user 1001

service app /bin/sleep 1000
    user 10001

service limited /bin/sleep 1000
    memcg.limit_in_bytes 67108864

service escaper /bin/sh -c "setsid sleep 1000 & echo $$! > /dev/child; wait"
    user 0
    disabled

service forking /bin/sh -c "setsid sleep 1000 & echo $$! > /dev/main; setsid sleep 1000 & echo $$! > /dev/other"
    pidfile /dev/main
    disabled

on init
    class_start default
)";

template <auto Boot>
class CgroupsOf : public SharedSystem<Boot> {
 protected:
  using SharedSystem<Boot>::system;

  std::string Own(const std::string& service) {
    return Cat("/pid_", system.ProcessOf(service).pid());
  }
  std::string Membership(const std::string& service) {
    return system.ProcessOf(service).Read("cgroup") + "\n";
  }
  int PidIn(const std::string& file) {
    system.AwaitFile(file, "\n");
    return std::stoi(system.Read(file));
  }
  void AwaitRemoval(const std::string& path) {
    system.Eventually(path + " to go", [&] { return !system.Exists(path); });
  }

  void ExpectThatANewDaemonStopsAnEscaper(const std::string& user_folder) {
    system.Start("escaper");
    const std::string cgroup = user_folder + Own("escaper");
    const int child = PidIn("/dev/child");
    EXPECT_TRUE(system.Exists(cgroup));
    system.Kill(model::Daemon::kSubcontextd);
    system.Kill(model::Daemon::kEngine);
    system.Stop("escaper");
    EXPECT_TRUE(system.AwaitGone(child));
    AwaitRemoval(cgroup);
  }
};

std::unique_ptr<BootedSystem> BootWithCgroupsOfAndroid11() {
  const Tree tree(kCgroupServicesRc, {{"system/build.prop", "ro.build.version.sdk=30\n"},
                                      {"system/etc/cgroups.json", R"({"Cgroups": [
          {"Controller": "cpuacct", "Path": "/acct", "Mode": "0555"},
          {"Controller": "memory", "Path": "/dev/memcg", "Mode": "0700", "UID": "root"}],
        "Cgroups2": {"Path": "/dev/cg2_bpf", "Mode": "0600", "UID": "root", "GID": "root"}})"}});
  return StartVm(tree.path());
}
using Android11Cgroups = CgroupsOf<BootWithCgroupsOfAndroid11>;

TEST_F(Android11Cgroups, AServiceIsInAcctAndBelongsToSystem) {
  const std::string own = "/uid_1001" + Own("plain");
  EXPECT_THAT(Membership("plain"), HasSubstr(Cat(":cpuacct:", own, "\n")));
  EXPECT_EQ(system.Stat("/acct/uid_1001", "%a %u:%g"), "750 1000:1000");
  EXPECT_EQ(system.Stat("/acct" + own, "%a %u:%g"), "750 1000:1000");
  EXPECT_EQ(system.Stat(Cat("/acct", own, "/cgroup.procs"), "%a %u:%g"), "644 0:0");
}

TEST_F(Android11Cgroups, TheV2HierarchyIsLeftAlone) {
  EXPECT_THAT(Membership("plain"), HasSubstr("0::/\n"));
  EXPECT_EQ(system.Check("find /dev/cg2_bpf -type d"), "/dev/cg2_bpf");
  EXPECT_EQ(system.Stat("/dev/cg2_bpf/cgroup.procs", "%a"), "644");
}

TEST_F(Android11Cgroups, AMemoryCgroupTakesThePlaceOfThatInAcct) {
  const std::string own = "/apps/uid_0" + Own("limited");
  EXPECT_THAT(Membership("limited"), HasSubstr(":cpuacct:/\n"));
  EXPECT_EQ(system.Read(Cat("/dev/memcg", own, "/memory.limit_in_bytes")), "67108864\n");
}

TEST_F(Android11Cgroups, AUsersFolderGoesWithItsLastService) {
  EXPECT_TRUE(system.Exists("/acct/uid_10001" + Own("app")));
  system.Stop("app");
  AwaitRemoval("/acct/uid_10001");
}

TEST_F(Android11Cgroups, ANewDaemonStopsAProcessThatLeftItsGroup) {
  ExpectThatANewDaemonStopsAnEscaper("/acct/uid_0");
}

// The libraries hold only the words by which init tells their kind.
std::unique_ptr<BootedSystem> BootWithCgroupsOfALateAndroid15() {
  const Tree tree(
      Cat("on early-init\n mkdir /dev/memcg/apps 0755 system system\n mkdir /dev/blkio/normal\n",
          kCgroupServicesRc),
      {{"system/build.prop", "ro.build.version.sdk=35\nro.config.low_ram=true\n"},
       {"system/lib64/libprocessgroup.so", "%s/system/uid_%u"},
       {"system/lib64/libcgrouprc.so",
        "/dev/cgroup_info/cgroup.rc ACgroupController_getMaxActivationDepth"},
       {"system/etc/task_profiles.json", R"({"Profiles": [{"Name": "NormalIoPriority", "Actions":
          [{"Name": "JoinCgroup", "Params": {"Controller": "blkio", "Path": "normal"}}]}]})"},
       {"system/etc/cgroups.json", R"({"Cgroups": [
          {"Controller": "blkio", "Path": "/dev/blkio"},
          {"Controller": "memory", "Path": "/dev/memcg"}],
        "Cgroups2": {"Path": "/sys/fs/cgroup", "Mode": "0775", "UID": "system", "GID": "log",
          "Controllers": [
            {"Controller": "pids", "Path": ".", "NeedsActivation": true},
            {"Controller": "cpu", "Path": ".", "NeedsActivation": true, "MaxActivationDepth": 2}]}})"}});
  return StartVm(tree.path());
}
using Android15Cgroups = CgroupsOf<BootWithCgroupsOfALateAndroid15>;

TEST_F(Android15Cgroups, AppsAndTheSystemAreApart) {
  EXPECT_THAT(Membership("plain"), HasSubstr(Cat("0::/system/uid_1001", Own("plain"), "\n")));
  EXPECT_THAT(Membership("app"), HasSubstr(Cat("0::/apps/uid_10001", Own("app"), "\n")));
}

TEST_F(Android15Cgroups, EachLevelIsOwnedAsTheRootIsWithItsFiles) {
  for (const std::string& folder :
       Words{"apps", "system", "system/uid_1001", "system/uid_1001" + Own("plain")}) {
    for (const char* file : {"", "/cgroup.procs", "/cgroup.freeze"}) {
      EXPECT_EQ(system.Stat(Cat("/sys/fs/cgroup/", folder, file), "%a %u:%g"), "775 1000:1007")
          << folder << file;
    }
  }
}

TEST_F(Android15Cgroups, AControllerIsActivatedDownToItsDepth) {
  const std::string user = "/sys/fs/cgroup/system/uid_1001";
  EXPECT_EQ(system.Read(Cat(user, Own("plain"), "/cgroup.controllers")), "pids\n");
  EXPECT_EQ(system.Read(user + "/cgroup.controllers"), "cpu pids\n");
}

TEST_F(Android15Cgroups, CgroupRcHasRecordsOf60Bytes) {
  EXPECT_EQ(system.Stat("/dev/cgroup_info/cgroup.rc", "%s"), Cat(8 + 5 * 60));
}

TEST_F(Android15Cgroups, OnASmallDeviceEveryServiceHasAMemoryCgroupUntilItExits) {
  const std::string own = "/apps/uid_0" + Own("limited");
  EXPECT_THAT(Membership("plain"), HasSubstr(Cat(":memory:/apps/uid_1001", Own("plain"), "\n")));
  EXPECT_EQ(system.Stat(Cat("/dev/memcg", own, "/tasks"), "%a %u:%g"), "755 1000:1000");
  system.Stop("limited");
  AwaitRemoval("/dev/memcg" + own);
}

TEST_F(Android15Cgroups, EveryServiceGetsNormalIoPriority) {
  EXPECT_THAT(Membership("plain"), HasSubstr(":blkio:/normal\n"));
}

TEST_F(Android15Cgroups, ANewDaemonStopsAProcessThatLeftItsGroup) {
  ExpectThatANewDaemonStopsAnEscaper("/sys/fs/cgroup/system/uid_0");
}

TEST_F(Android15Cgroups, ADaemonThatHasForkedKeepsTheCgroupOfItsLaunch) {
  system.Start("forking");
  system.AwaitProperty("init.svc_ready.forking", "1");
  const int other = PidIn("/dev/other");
  EXPECT_THAT(Membership("forking"), Not(HasSubstr(Own("forking"))));
  system.Stop("forking");
  EXPECT_TRUE(system.AwaitGone(other));
}

// An upgrade from a release without pid_P finds its services so.
TEST_F(Android15Cgroups, AServiceInACgroupOfItsNameIsStillStopped) {
  system.Check("rm -f /dev/child");
  system.Start("escaper");
  const int child = PidIn("/dev/child");
  const std::string named = "/sys/fs/cgroup/splinit/escaper.service";
  system.Check(Cat("set -e; mkdir -p ", named, "; cd /sys/fs/cgroup/system/uid_0", Own("escaper"),
                   "; for pid in $(cat cgroup.procs); do echo $pid >", named,
                   "/cgroup.procs; echo $pid >/dev/memcg/cgroup.procs; done; rmdir $PWD "
                   "/dev/memcg/apps/uid_0",
                   Own("escaper")));
  system.Kill(model::Daemon::kSubcontextd);
  system.Stop("escaper");
  EXPECT_TRUE(system.AwaitGone(child));
  AwaitRemoval(named);
}

std::unique_ptr<BootedSystem> BootWithCgroupsOfLinux() {
  const Tree tree(kCgroupServicesRc);
  return StartVm(tree.path(), {"--cmdline", "splinit.conventions=linux"});
}
using LinuxCgroups = CgroupsOf<BootWithCgroupsOfLinux>;

TEST_F(LinuxCgroups, AServicesCgroupHasItsNameAndItsLimit) {
  EXPECT_THAT(Membership("limited"), HasSubstr("0::/splinit/limited.service\n"));
  EXPECT_EQ(system.Read("/sys/fs/cgroup/splinit/limited.service/memory.max"), "67108864\n");
}

TEST_F(LinuxCgroups, AServiceDoesNotInheritInitsOomScore) {
  EXPECT_EQ(system.ProcessOf("plain").Read("oom_score_adj"), "0");
}

}  // namespace
}  // namespace splinit::test
