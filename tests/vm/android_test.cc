// What Android's devices meet, on trees of our own.
#include "lib/os/files.h"
#include "lib/storage/super.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

TEST(FlattenedApexes, AreMountedInOneNamespaceForAndroid12) {
  const Tree tree(
      "on init\n start daemon\n enter_default_mount_ns\nservice daemon /bin/sh -c cat\n",
      {{"system/build.prop", "ro.build.version.sdk=31\n"},
       {"system/bin/apexd", "#!/bin/sh\n"},
       {"system/apex/com.a.release/apex_manifest.json", R"({"name": "com.a"})"}});
  const Result result = BootVm(tree.path(), R"(
    grep -c ' /apex/com.a ' /proc/mounts; ls /apex/com.a; grep -c com.a.release /apex/*.xml
    ls -l /proc/1/fd | grep -c mnt:)");
  EXPECT_EQ(result.out, "1\napex_manifest.json\n1\n0\n") << result;
}

TEST(InputAttributes, ReachTheGuest) {
  const Rootfs tree;
  const Folder images;
  tree.Add({"vendor/bin/busybox", os::ReadFile("/bin/busybox").value()});
  const Result made =
      Shell(Cat("set -e; PATH=$PATH:/sbin; cd ", images.path(), "; chmod -R go-w ", tree / "vendor",
                "; mke2fs -q -t ext4 -d ", tree / "vendor", R"( vendor.img 16M
debugfs -w -f - vendor.img <<'END'
sif bin/busybox uid 1001
sif bin/busybox gid 2000
sif bin/busybox mode 0100751
ea_set bin/busybox security.capability \001\000\000\002\000\004\000\000\000\000\000\000\020\000\000\000\000\000\000\000
ea_set bin/busybox security.selinux u:object_r:system_file:s0\000
END)"));
  ASSERT_EQ(made.status, 0) << made;
  tree.Add({"system/etc/init/test.rc", R"(
on boot
    start capable
service capable /vendor/bin/busybox sleep 9999
    user nobody
    seclabel u:r:shell:s0
)"});
  const Result result = BootVm(tree.path(), R"(
    stat -c '%u:%g %a' /vendor/bin/busybox; getfilecon /vendor/bin/busybox /vendor/bin
    splinit wait init.svc.capable=running
    grep CapEff /proc/$(getprop init.svc_debug_pid.capable)/status)",
                               {"--partition", "vendor=" + images / "vendor.img"});
  EXPECT_THAT(result.out, HasSubstr("1001:2000 751\n")) << result;
  EXPECT_THAT(result.out, testing::ContainsRegex("busybox.*u:object_r:system_file:s0"));
  EXPECT_THAT(result.out, HasSubstr("u:object_r:vendor_file:s0"));
  EXPECT_THAT(result.out, HasSubstr("CapEff:\t0000001000000400"));
}

TEST(BootstrapApexes, LeaveTheFolderOfTheOthersItsLabel) {
  const Rootfs tree(
      {Rootfs::Extended("system/etc/selinux/plat_file_contexts",
                        "/bootstrap-apex u:object_r:tmpfs:s0\n/apex u:object_r:device:s0\n"),
       {"system/etc/init/a.rc",
        "on boot\n enter_default_mount_ns\n perform_apex_config\n start probe\n"
        "service probe /system/bin/sleep 999\n seclabel u:r:shell:s0\n"}});
  const auto system = StartVm(tree.path(), {"--cmdline", "androidboot.selinux=permissive"});
  EXPECT_THAT(system->Check("getfilecon " + system->ProcessOf("probe").Path("root/apex")),
              HasSubstr(":device:"));
}

TEST(VmWithStandIns, ASummaryTakesThePlaceOfTheConsole) {
  const Tree tree("on init\n start camera\n start nobody\nservice camera /vendor/bin/camera\n");
  const Result result = BootVm(tree.path(), "getprop init.svc.camera", {"--stand-ins"});
  EXPECT_EQ(result.out, "running\n") << result;
  EXPECT_THAT(result.err, HasSubstr("services named but not defined: nobody"));
  EXPECT_THAT(result.err, testing::Not(testing::ContainsRegex("first stage started|[Pp]ower")));
}

TEST(VmWithNoHardware, EndsTheWaitsOfPlayedProgramsAndLeavesThoseOfRealOnes) {
  const Tree tree(R"(
on init
    start tee
    wait_for_prop vendor.tee Ready
    wait /dev/camera 600
    start real
    wait_for_prop demo.real done
    start zygote
service tee /vendor/bin/tee
service zygote /system/bin/app_process
service real /system/bin/real
    oneshot
)",
                  {{"system/bin/app_process", "#!/bin/sh\nexit 1\n"},
                   {"system/bin/real", "#!/bin/sh\nsetprop demo.real done\n"}});
  const Result result =
      BootVm(tree.path(), "getprop vendor.tee; getprop init.svc.zygote; getprop sys.boot_completed",
             {"--no-hardware"});
  EXPECT_EQ(result.out, "Ready\nrunning\n1\n") << result;
  EXPECT_THAT(result.err, HasSubstr("vendor.tee"));
  EXPECT_THAT(result.err, testing::Not(HasSubstr("demo.real")));
}

TEST(VirtualAb, ASlotThatIsPartlyInSnapshotsIsNotMounted) {
  const Tree tree("on init\n",
                  {{"fstab.splinit",
                    "system /system erofs ro logical,slotselect,first_stage_mount\n"
                    "/dev/block/by-name/metadata /metadata ext4 rw first_stage_mount\n"},
                   {"metadata/ota/snapshot-boot", "_b"},
                   {"metadata/ota/snapshots/system_a", ""}});
  const Image image(tree.path());
  const std::string super = image.ReadPartition("super");
  image.Add({"super.img", super});
  auto table = storage::ReadSuper(storage::PartitionFile::Open(image / "super.img").value(), "_a");
  for (storage::LogicalPartition& partition : table.value().partitions) partition.updated = true;
  image.Overwrite("super", 0, storage::EncodeSuper(table->partitions, super.size()));

  const Result result = BootVm(image.path(), "echo booted");
  EXPECT_EQ(result.out, "");
  EXPECT_THAT(result.err, HasSubstr("a Virtual A/B update of slot _a is in progress"));
  EXPECT_THAT(result.err, testing::Not(HasSubstr("mounted system_a")));
}

}  // namespace
}  // namespace splinit::test
