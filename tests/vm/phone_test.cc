// The two ways onto a phone: a patched boot image, and /system/bin/init after another first stage.
#include "lib/os/files.h"
#include "tests/boot/daemons.h"
#include "tests/images/images.h"
#include "tests/vm/stock_policy.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

// Whoever runs it ends the boot.
File PhonesOwnInit(const std::string& path) { return {path, os::ReadFile("/bin/false").value()}; }

// A boot image with the files of `ramdisk`, after `splinit patch`.
class PatchedImage {
 public:
  PatchedImage(uint32_t version, const Folder& ramdisk, const std::string& compressor) {
    folder_.Add({"boot.img", BootImage(version, Filtered(Cpio(ramdisk.path()), compressor))});
    const Result result = Splinit({"patch", folder_ / "boot.img", folder_ / "out.img"});
    EXPECT_EQ(result.status, 0) << result;
  }
  Words options() const { return {"--boot-image", folder_ / "out.img"}; }

 private:
  Folder folder_;
};

// The fstab and the modules come in a ramdisk before this one, as from vendor_boot.
std::unique_ptr<BootedSystem> BootAPatchedImage() {
  const Folder ramdisk;
  ramdisk.Add(PhonesOwnInit("init"));
  return BootUnderAStockPolicy("", {PhonesOwnInit("system/bin/init")},
                               PatchedImage(4, ramdisk, "lz4 -l").options());
}

using PatchedBoot = SharedSystem<BootAPatchedImage>;

TEST_F(PatchedBoot, RunsEveryDaemonFromTheRamdiskInItsDomain) {
  EXPECT_EQ(system.Read("/sys/fs/selinux/enforce"), "1");
  EXPECT_EQ(DomainOf({system, 1}), "u:r:init:s0");
  EXPECT_EQ(DomainOf(system.ProcessOf(Daemon::kUeventd)), "u:r:ueventd:s0");
  EXPECT_EQ(DomainOf(system.ProcessOf(Daemon::kVendorSubcontextd)), "u:r:vendor_init:s0");
  EXPECT_THAT(system.Read("/proc/mounts"), HasSubstr(" /system/bin/init rootfs "));
  for (const Daemon daemon : kAllDaemons)
    EXPECT_EQ(system.ProcessOf(daemon).Link("exe"), "/system/bin/init");
}

TEST_F(PatchedBoot, HasVerifiedPartitionsThatHoldNoSplinit) {
  EXPECT_EQ(LayersUnder(system, "/"), "system-verity system_a super");
  EXPECT_EQ(LayersUnder(system, "/vendor"), "vendor-verity vendor_a super");
  // A bind that is not recursive shows what lies under the ramdisk's file.
  system.Check("mount --bind / /mnt/product");
  EXPECT_EQ(system.Stat("/mnt/product/system/bin/init", "%s"),
            Cat(PhonesOwnInit("").content.size()));
  EXPECT_EQ(system.Check("find /mnt/product /vendor /product -type f | xargs grep -l 'splinit.s "
                         "multi-call' | cat"),
            "");
  system.Check("umount /mnt/product");
}

TEST_F(PatchedBoot, RunsAKilledDaemonAgainAfterTheRamdiskIsFreed) {
  for (const Daemon daemon : kAllDaemons) {
    const int pid = system.ProcessOf(daemon).pid();
    system.Kill(daemon);
    EXPECT_NE(system.ProcessOf(daemon).pid(), pid);
  }
}

TEST_F(PatchedBoot, GoesFromStartToEndWithNoDenial) {
  const Result& end = system.ShutDown();
  EXPECT_THAT(end.err, HasSubstr("file systems are clean"));
  EXPECT_THAT(end.err, testing::Not(HasSubstr("avc:  denied")));
}

TEST(PatchedRecovery, BootsTheSystemWhenANormalBootIsForced) {
  const std::string fstab = "/dev/block/by-name/system /system ext4 ro wait,first_stage_mount\n";
  const Folder ramdisk;
  ramdisk.Add(PhonesOwnInit("system/bin/init"));
  ramdisk.Add(PhonesOwnInit("system/bin/recovery"));
  ramdisk.Add({"first_stage_ramdisk/fstab.splinit", fstab});
  ASSERT_EQ(symlink("/system/bin/init", (ramdisk / "init").c_str()), 0);
  const Tree tree("on init\n", {{"fstab.splinit", fstab}, PhonesOwnInit("system/bin/init")});
  const Result result =
      BootVm(tree.path(), "awk '$2 ~ /^.(system.bin.init)?$/ { print $2, $3 }' /proc/mounts",
             PatchedImage(2, ramdisk, "gzip").options() +
                 Words{"--cmdline", "androidboot.force_normal_boot=1"});
  EXPECT_EQ(result.out, "/ ext4\n/system/bin/init rootfs\n") << result;
}

TEST(PatchedRamdisk, StaysTheRootOfAnOlderSystem) {
  const Folder ramdisk;
  ramdisk.Add(PhonesOwnInit("init"));
  ramdisk.Add({"fstab.old", "tmpfs /mnt/vendor tmpfs defaults first_stage_mount\n"});
  ramdisk.Add({"init.rc", "on init\n  setprop sys.powerctl shutdown,from-the-ramdisk\n"});
  const Tree tree("on init\n", {PhonesOwnInit("system/bin/init")});
  const Result result = BootVm(tree.path(), "",
                               PatchedImage(0, ramdisk, "gzip").options() +
                                   Words{"--cmdline", "androidboot.fstab_suffix=old"});
  EXPECT_THAT(result.err, HasSubstr("powering off: shutdown,from-the-ramdisk")) << result;
}

// Leaves things as Android's first stage does, and then runs splinit as that would.
constexpr char kAsAndroidsFirstStage[] = R"(#!/system/bin/sh
rm /dev/.misc /dev/.booting /dev/zero /dev/console
echo ro.from.debug_ramdisk=1 >/debug_ramdisk/adb_debug.prop
mount --bind /system/bin/splinit-toolbox /system/bin/init
exec env -i FIRST_STAGE_STARTED_AT=12345 INIT_AVB_VERSION=1.1 INIT_MODULE_DURATION_MS=7 \
  INIT_FORCE_DEBUGGABLE=true /system/bin/init selinux_setup
)";

std::unique_ptr<BootedSystem> BootAfterAnotherFirstStage() {
  const Tree tree("on init\n", {{"system/bin/init", kAsAndroidsFirstStage}, {"debug_ramdisk/a"}});
  return StartVm(tree.path(), {"--cmdline", "splinit.prop.from.cmdline=1"});
}

using AfterAndroidsFirstStage = SharedSystem<BootAfterAnotherFirstStage>;

TEST_F(AfterAndroidsFirstStage, PublishesItsVariables) {
  EXPECT_EQ(system.Get("ro.boottime.init"), "12345");
  EXPECT_EQ(system.Get("ro.boottime.init.modules"), "7");
  EXPECT_EQ(system.Get("ro.boot.avb_version"), "1.1");
}

TEST_F(AfterAndroidsFirstStage, ReadsTheKernelsCommandLine) {
  EXPECT_EQ(system.Get("from.cmdline"), "1");
}

TEST_F(AfterAndroidsFirstStage, KnowsWhereTheBootloadersMessageGoes) {
  EXPECT_EQ(system.Check("readlink /dev/.misc"), "/dev/block/by-name/misc");
}

TEST_F(AfterAndroidsFirstStage, IgnoresTheDebugFilesOfALockedDevice) {
  EXPECT_EQ(system.Get("ro.from.debug_ramdisk"), "");
}

TEST(AfterAndroidsSnapshots, RefusesToGoOn) {
  std::string script = kAsAndroidsFirstStage;
  script.insert(script.find("/system/bin/init selinux_setup"), "FIRST_STAGE_SNAPUSERD_PID=9 ");
  const Result result = BootVm(Tree("on init\n", {{"system/bin/init", script}}).path(), "true");
  EXPECT_EQ(result.status, 1) << result;
  EXPECT_THAT(result.err, HasSubstr("snapshots of a Virtual A/B update"));
}

}  // namespace
}  // namespace splinit::test
