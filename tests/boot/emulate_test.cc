// What `--emulate` gives a firmware's real daemons. Scripts take the daemons' places here.
#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

const File kPieProperties = {"system/build.prop",
                             "ro.build.version.sdk=28\nro.build.fingerprint=a/b/c\n"};

TEST(EmulatedDaemon, FindsTheTaskFilesOfItsCgroups) {
  BootedSystem system(
      "service s /bin/sleep 1000\n writepid /dev/stune/own/tasks\non init\n start s\n",
      {kPieProperties,
       {"system/etc/cgroups.json",
        R"({"Cgroups": [{"Controller": "cpu", "Path": "/dev/cpuctl"}]})"},
       {"vendor/etc/task_profiles.json", R"({"Profiles": [{"Name": "P", "Actions": [
          {"Name": "JoinCgroup", "Params": {"Controller": "cpu", "Path": "joined"}},
          {"Name": "JoinCgroup", "Params": {"Controller": "cpu", "Path": ""}},
          {"Name": "WriteFile", "Params": {"FilePath": "/dev/blkio/written/tasks"}}]}]})"}},
      {"--emulate"});
  for (const char* cgroup : {"/dev/stune/own", "/dev/cpuctl/joined", "/dev/blkio/written"}) {
    EXPECT_EQ(system.Stat(Cat(cgroup, "/tasks"), "%a %s"), "666 0") << cgroup;
  }
  EXPECT_FALSE(system.Exists("/dev/cpuctl/tasks")) << "it would pass for a mounted hierarchy";
}

TEST(EmulatedDaemon, IsNotRefusedAHigherPriority) {
  BootedSystem system(
      "on init\n exec -- /bin/sh -c \"renice -n -2 -p 0 && echo 0 >/data/status\"\n",
      {kPieProperties}, {"--emulate"});
  EXPECT_EQ(system.Read("/data/status"), "0\n");
}

TEST(EmulatedDaemon, LogdGetsTheCapabilitiesOfItsFile) {
  BootedSystem system(
      "service logd /system/bin/logd\n user logd\n\nservice other /bin/sleep 1000\n user logd\n"
      "on init\n class_start default\n",
      {kPieProperties, {"system/bin/logd", "#!/bin/sh\nexec sleep 1000\n"}}, {"--emulate"});
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.ProcessOf("logd").Status("CapEff"), "0000000440000040");
  EXPECT_EQ(system.ProcessOf("other").Status("CapEff"), "0000000000000000");
}

}  // namespace
}  // namespace splinit::test
