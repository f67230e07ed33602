// The example's disk, what is left on it when the system ends, and what verification refuses.
#include <csignal>

#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

std::optional<Image> example_image;

std::unique_ptr<BootedSystem> BootTheExamplesDisk() {
  return StartVm(example_image.emplace(SourcePath("rootfs")).path());
}
using ExampleDisk = SharedSystem<BootTheExamplesDisk>;

TEST_F(ExampleDisk, SystemAndVendorAreVerifiedLogicalPartitions) {
  EXPECT_EQ(LayersUnder(system, "/"), "system-verity system_a super");
  EXPECT_EQ(LayersUnder(system, "/vendor"), "vendor-verity vendor_a super");
}

TEST_F(ExampleDisk, DataIsAPlainPartition) {
  EXPECT_EQ(LayersUnder(system, "/data"), "userdata");
  EXPECT_EQ(system.Get("ro.crypto.state"), "unsupported");
}

TEST_F(ExampleDisk, PropertiesNameTheSlotAndTheVerification) {
  EXPECT_EQ(system.Get("ro.boot.slot_suffix"), "_a");
  EXPECT_EQ(system.Get("ro.boot.avb_version"), "1.3");
  EXPECT_EQ(system.Get("partition.system.verified"), "2");
  EXPECT_EQ(system.Get("partition.vendor.verified.hash_alg"), "sha256");
}

TEST_F(ExampleDisk, PropertiesNameTheDevicesOfMounts) {
  EXPECT_THAT(system.Get("dev.mnt.dev.root"), testing::MatchesRegex("dm-[0-9]+"));
  for (const char* name : {"blk.root", "blk.data", "rootdisk.data"}) {
    EXPECT_THAT(system.Get(Cat("dev.mnt.", name)), testing::MatchesRegex("vda[0-9]*")) << name;
  }
}

TEST_F(ExampleDisk, PropertiesTimeEachStage) {
  for (const char* stage : {"", ".first_stage", ".selinux", ".modules", ".mount_all.late"}) {
    EXPECT_THAT(system.Get(Cat("ro.boottime.init", stage)), testing::MatchesRegex("[1-9][0-9]*"))
        << stage;
  }
}

TEST_F(ExampleDisk, SwapHasItsPriority) {
  EXPECT_EQ(system.Check("awk '/zram0/ { print $5 }' /proc/swaps"), "10");
}

// Three boots of one disk, each of which needs the end of the one before.
TEST_F(ExampleDisk, KeepsPropertiesAcrossARebootAndAPowerCutAndEndsClean) {
  const Image& image = *example_image;
  system.Check("setprop persist.sys.first one");
  EXPECT_THAT(system.EndWith("/system/bin/reboot bootloader").err,
              HasSubstr("Restarting system with command 'bootloader'"));
  EXPECT_THAT(image.ReadPartition("misc").c_str(), testing::StrEq("bootonce-bootloader"));

  const auto second = StartVm(image.path(), {"--slot", "b"});
  EXPECT_EQ(LayersUnder(*second, "/"), "system-verity system_b super");
  EXPECT_EQ(second->Get("persist.sys.first"), "one");
  second->Check("setprop persist.sys.second two");
  second->CutPower();

  const auto third = StartVm(image.path());
  EXPECT_EQ(third->Get("persist.sys.first"), "one");
  EXPECT_EQ(third->Get("persist.sys.second"), "two");
  const Result& end = third->EndWith("exit 7");
  EXPECT_EQ(end.status, 7);
  EXPECT_THAT(end.err, HasSubstr("recovering journal"));
  EXPECT_THAT(end.err, HasSubstr("Power down"));

  image.Add({"userdata", image.ReadPartition("userdata")});
  const Result check = Shell("PATH=$PATH:/sbin; dumpe2fs -h " + image / "userdata" +
                             " && e2fsck -fn " + image / "userdata");
  EXPECT_EQ(check.status, 0) << check;
  EXPECT_THAT(check.out, ContainsRegex("Filesystem state: +clean\n"));
  EXPECT_THAT(check.out, Not(HasSubstr("needs_recovery")));
}

TEST(Shutdown, ALoopDeviceLeavesTheDiskUnderItClean) {
  const Result result =
      BootVm(Tree("on init\n").path(), "truncate -s 1M /data/i && losetup /dev/block/loop0 /data/i",
             {"--module", "loop"});
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_THAT(result.err, HasSubstr("file systems are clean"));
}

TEST(Shutdown, AStalledDiskLeavesTheOthersClean) {
  const Tree tree("on init\n");
  const Folder host;
  const Result made =
      Shell("PATH=$PATH:/sbin mke2fs -qF -t ext4 -E lazy_itable_init=0,lazy_journal_init=0 " +
            host / "slow 64M");
  ASSERT_EQ(made.status, 0) << made;
  const Result stalled = BootVm(
      tree.path(), R"(
    mkdir /mnt/slow; disk=$(dirname $(grep -l slow /sys/block/*/serial))
    mount -t ext4 /dev/block/${disk##*/} /mnt/slow && dd if=/dev/zero of=/mnt/slow/big bs=1M count=20)",
      {"--qemu-arg=-drive",
       "--qemu-arg=format=raw,if=none,id=slow,throttling.bps-write=20000,file=" + host / "slow",
       "--qemu-arg=-device", "--qemu-arg=virtio-blk-pci,drive=slow,serial=slow"});
  EXPECT_THAT(stalled.err, HasSubstr("/mnt/slow is still in use for writing")) << stalled;
  EXPECT_THAT(stalled.err, Not(HasSubstr("/data is still in use")));
}

TEST(Verification, CatchesOneFlippedByteInSystem) {
  const Tree tree("# a script that nobody may change\n");
  const Image image(tree.path());
  image.FlipByteOf("super", "a script that nobody may change");
  const Result result = BootVm(image.path(), "echo booted");
  EXPECT_EQ(result.out, "") << result;
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, ContainsRegex("verity: .* data block [0-9]+ is corrupted"));
  EXPECT_THAT(result.err, HasSubstr("Restarting system with command 'dm-verity device corrupted'"));
}

TEST(Verification, RefusesAFlippedByteInVbmetaWhenLocked) {
  const Tree tree("on init\n");
  const Image image(tree.path());
  image.FlipByteOf("vbmeta_a", "splinit ");
  const Result locked =
      BootVm(image.path(), "echo booted", {"--cmdline", "androidboot.first_stage_console=1"});
  EXPECT_EQ(locked.out, "") << locked;
  EXPECT_EQ(locked.status, 1);
  EXPECT_THAT(locked.err,
              HasSubstr("vbmeta_a fails verification: its content does not match its hash"));
  EXPECT_THAT(locked.err,
              HasSubstr("first_stage_console is ignored, because the device is locked"));
  EXPECT_THAT(locked.err, HasSubstr("Restarting system with command 'bootloader'"));
}

std::optional<Monitor> damaged_monitor;
std::optional<Image> damaged_image;

std::unique_ptr<BootedSystem> BootADamagedDiskUnlocked() {
  const Image& image = damaged_image.emplace(Tree("on init\n").path());
  image.FlipByteOf("vbmeta_a", "splinit ");
  image.FlipByteOf("super", "system_a");
  return StartVm(image.path(), damaged_monitor.emplace().options() + Words{"--unlocked"});
}
using UnlockedDamagedDisk = SharedSystem<BootADamagedDiskUnlocked>;

TEST_F(UnlockedDamagedDisk, BootsWithAWarningAboutVbmeta) {
  system.AwaitLog("going on, because the device is unlocked");
}

TEST_F(UnlockedDamagedDisk, FindsItsLogicalPartitionsInTheBackupTable) {
  system.AwaitLog("the table of slot 0 has a wrong checksum; using the backup");
}

TEST_F(UnlockedDamagedDisk, RebootsInOrderOnCtrlAltDelete) {
  damaged_monitor->Send("sendkey ctrl-alt-delete");
  EXPECT_THAT(system.AwaitEnd().err, HasSubstr("file systems are clean"));
  EXPECT_THAT(system.AwaitEnd().err, HasSubstr("a reboot inside ends the run"));
}

std::unique_ptr<BootedSystem> BootWithDecoys() {
  const Tree tree("on late-init\n  mount_all /system/etc/fstab.late\n",
                  {{"fstab.splinit", R"(system /system erofs ro logical,avb,first_stage_mount
vendor /vendor erofs ro logical,avb,first_stage_mount
vendor-verity /decoy erofs ro logical
late-unverified /late_decoy erofs ro logical
one /one/firmware erofs ro logical,avb,first_stage_mount
two /two/firmware erofs ro logical,avb,first_stage_mount,nofail
signed /signed erofs ro logical,avb_keys=/no_keys,first_stage_mount,nofail
signed /signed erofs ro logical,first_stage_mount,nofail
late /late erofs ro logical,avb_keys=/no_keys
)"},
                   {"system/etc/fstab.late", R"(late /late erofs ro logical,avb_keys=/no_keys
two /two/firmware erofs ro logical,avb
tmpfs /relative tmpfs ro avb
)"},
                   {"vendor/file", "vendor\n"},
                   {"decoy/file", "decoy\n"},
                   {"late/file", "late\n"},
                   {"late_decoy/file", "decoy\n"},
                   {"one/firmware/file", "one\n"},
                   {"two/firmware/file", "two\n"},
                   {"signed/file", "signed\n"}});
  return StartVm(tree.path());
}
using VerifiedPartition = SharedSystem<BootWithDecoys>;

TEST_F(VerifiedPartition, IsNotReplacedByOneNamedAsItsDevice) {
  EXPECT_EQ(LayersUnder(system, "/vendor"), "vendor-verity vendor super");
  EXPECT_EQ(system.Read("/vendor/file"), "vendor\n");
  system.AwaitLog("the partition vendor-verity is left out");
}

TEST_F(VerifiedPartition, IsNotReplacedByAnotherWhoseMountPointEndsAlike) {
  EXPECT_EQ(system.Read("/one/firmware/file"), "one\n");
  EXPECT_FALSE(system.Exists("/two/firmware/file"));
  for (const char* line : {"fstab.splinit:6", "fstab.late:2"}) {
    system.AwaitLog(
        Cat(line, ": /two/firmware not mounted: the dm device firmware-verity is not for"));
  }
}

TEST_F(VerifiedPartition, ThatFailsIsNotMountedByAnAlternativeWithoutVerification) {
  EXPECT_FALSE(system.Exists("/signed/file"));
  system.AwaitLog("fstab.splinit:8: /signed not mounted: signed fails verification");
}

TEST_F(VerifiedPartition, IsNotMountedLateUnlessTheFirstStageVerifiedIt) {
  EXPECT_FALSE(system.Exists("/late/file"));
  system.AwaitLog("fstab.late:1: /late not mounted: the first stage has not verified it");
}

TEST_F(VerifiedPartition, MustBeAPartition) {
  system.AwaitLog(
      "fstab.late:3: /relative not mounted: verification and encryption take a partition");
}

}  // namespace
}  // namespace splinit::test
