// mount_all and its kin: the fstab's flags, swap, overlays and encryption.
#include "lib/os/files.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

std::optional<Folder> cardless_image;

std::unique_ptr<BootedSystem> BootWithoutItsCard() {
  const Tree tree("on late-init\n mount_all\non nonencrypted\n setprop raised 1\n",
                  {{"fstab.splinit",
                    "system /system erofs ro logical,first_stage_mount\n"
                    "/dev/block/mmcblk1p1 /mnt/card ext4 noatime wait\n"},
                   {"vendor/lib/.keep", ""},
                   {"product/vendor_overlay/33/lib/file", "over\n"}});
  const Folder& out = cardless_image.emplace();
  out.Add({".splinit-scratch-killed/root/file", ""});
  EXPECT_EQ(Splinit({"image", tree.path(), out.path()}).status, 0);
  EXPECT_THAT(*os::ListDirectory(out.path()), testing::Each(Not(StartsWith("."))))
      << "what a killed run left behind";
  return StartVm(out.path(), {"--prop", "ro.vndk.version=33"});
}
using DeviceThatNeverComes = SharedSystem<BootWithoutItsCard>;

TEST_F(DeviceThatNeverComes, IsNamed) {
  system.AwaitLog("/mnt/card not mounted: wanted /dev/block/mmcblk1p1");
}

TEST_F(DeviceThatNeverComes, KeepsNeitherTheEventNorTheOverlayAway) {
  EXPECT_EQ(system.Get("raised"), "1");
  EXPECT_EQ(system.Read("/vendor/lib/file"), "over\n");
}

TEST(MountAll, PassesOverAMissingLogicalPartitionAndAContextWithoutSelinux) {
  const Tree tree("on late-init\n mount_all /fstab.late\non nonencrypted\n setprop raised 1\n",
                  {{"fstab.late",
                    "absent /mnt/absent erofs ro logical\n"
                    "none /mnt/labelled tmpfs context=u:object_r:firmware_file:s0 defaults\n"}});
  const auto system = StartVm(tree.path());
  EXPECT_EQ(system->Get("raised"), "1");
  EXPECT_THAT(system->Read("/proc/mounts"), HasSubstr("/mnt/labelled"));
  system->AwaitLog("fstab.late:1: /mnt/absent not mounted");
}

TEST(VendorOverlay, HasItsScriptsRead) {
  const Tree tree("on init\n", {{"vendor/build.prop", "ro.vndk.version=33\n"},
                                {"vendor/etc/init/a.rc", "on init\n setprop vendor.script under\n"},
                                {"product/vendor_overlay/33/etc/init/a.rc",
                                 "on init\n setprop vendor.script over\n"}});
  const Image image(tree.path());
  const Result result = BootVm(image.path(), "getprop vendor.script");
  EXPECT_EQ(result.out, "over\n") << result;
}

constexpr char kRemains[] = "all that is left of a file system";
std::optional<Image> flags_image;

std::unique_ptr<BootedSystem> BootWithEveryFlag() {
  const Tree tree(
      R"(
on late-init
    mount_all --early
    exec -- /system/bin/sh -c "grep -c -e ' /late ' -e ' /fresh ' /proc/mounts >/dev/early"
    mount_all --late
    mount_all --late
    mount_all /vendor/etc/fstab.refused
    swapon_all
    swapon_all
    swapon_all /vendor/etc/fstab.refused
    verity_update_state
    exec -- /system/bin/sh -c "truncate -s 4M /data/loop && /system/bin/mke2fs -q -t ext4 /data/loop"
    mkdir /mnt/loop
    mount ext4 loop@/data/loop /mnt/loop
on nonencrypted
    exec -- /system/bin/sh -c "echo nonencrypted >>/dev/events"
on property:test.undo=1
    umount_all /vendor/etc/fstab.undo
    swapoff /dev/block/zram0
    setprop test.undone 1
on property:test.crash=1
    start crasher
service crasher /system/bin/false
    critical target=recovery
    disabled
)",
      {{"vendor/etc/fstab.splinit", R"(
system /system erofs ro wait,logical,avb,first_stage_mount
vendor /vendor f2fs ro wait,logical,avb_keys=/avb,first_stage_mount
vendor /vendor ext4 ro wait,logical,avb_keys=/avb,first_stage_mount
product /product erofs ro wait,logical,first_stage_mount
oem /oem erofs ro wait,logical,first_stage_mount
late /late erofs ro wait,logical,avb,latemount
merged /odm overlay ro,lowerdir=/product/odm:/absent:/odm overlayfs_remove_missing_lowerdir,first_stage_mount
/dev/block/by-name/userdata /data ext4 noatime wait,check,quota
/dev/block/by-name/fresh /fresh ext4 noatime wait,formattable
/dev/block/by-name/broken /broken ext4 noatime wait,check,formattable,nofail
/dev/block/by-name/rescue /rescue ext4 noatime recoveryonly
/dev/block/by-name/spare /oem_spare ext4 noatime defaults
/dev/block/by-name/misc /misc emmc defaults defaults
/devices/*/usb* auto auto defaults voldmanaged=usb:auto,encryptable=userdata
/dev/block/zram0 none swap defaults zramsize=8388608
)"},
       {"vendor/etc/fstab.refused",
        "/dev/block/by-name/rescue /rescue ext4 noatime formattable,fileencryption=aes-256-xts\n"
        "/dev/block/by-name/nowhere /mnt/nowhere ext4 noatime defaults\n"
        "/dev/block/by-name/spare none swap defaults defaults\n"},
       {"vendor/etc/fstab.undo", "/dev/block/by-name/fresh /fresh ext4 noatime defaults\n"},
       {"system/system_ext/etc/init/config/skip_mount.cfg", "# Not on this product.\n/oe*\n"},
       {"late/file", "late\n"},
       {"rescue/.keep", ""},
       {"odm/file", "under\n"},
       {"product/odm/file", "over\n"},
       {"vendor/app/file", "vendor's\n"},
       {"product/vendor_overlay/33/app/file", "product's\n"}});
  const Image& image = flags_image.emplace(tree.path(), Words{"--module", "loop"});
  image.Overwrite("broken", 8192, kRemains);
  return StartVm(image.path(), {"--prop", "ro.vndk.version=33"});
}

class FstabFlags : public SharedSystem<BootWithEveryFlag> {
 protected:
  // The type of each file system that is mounted there.
  std::string MountedAt(const std::string& path) {
    return system.Check(Cat("awk '$2 == \"", path, "\" { print $3 }' /proc/mounts"));
  }
};

TEST_F(FstabFlags, EarlyLeavesOutLatemount) {
  EXPECT_EQ(system.Read("/dev/early"), "1\n") << "of /fresh and /late";
}

TEST_F(FstabFlags, EachLateRunRaisesNonencrypted) {
  EXPECT_EQ(system.Read("/dev/events"), "nonencrypted\nnonencrypted\n");
}

TEST_F(FstabFlags, ALateVerifiedPartitionIsMountedOnce) {
  EXPECT_EQ(MountedAt("/late"), "erofs");
  EXPECT_EQ(system.Read("/late/file"), "late\n");
  EXPECT_EQ(LayersUnder(system, "/late"), "late-verity late super");
  EXPECT_EQ(system.Get("partition.late.verified"), "2");
}

TEST_F(FstabFlags, TheAlternativeThatFitsIsMountedAndVerifiedByItsKeys) {
  EXPECT_EQ(MountedAt("/vendor"), "ext4");
  EXPECT_EQ(LayersUnder(system, "/vendor"), "vendor-verity vendor super");
}

TEST_F(FstabFlags, AnExt4ImagesFilesAreRoots) {
  EXPECT_EQ(system.Stat("/vendor/etc", "%u:%g"), "0:0");
}

TEST_F(FstabFlags, AnOverlayDropsAMissingLowerFolder) {
  EXPECT_EQ(system.Read("/odm/file"), "over\n");
}

TEST_F(FstabFlags, TheVendorOverlayLiesOverVendor) {
  EXPECT_EQ(system.Read("/vendor/app/file"), "product's\n");
}

TEST_F(FstabFlags, SkipMountLeavesAnEntryOut) { EXPECT_EQ(MountedAt("/oem"), ""); }

TEST_F(FstabFlags, MountTakesAFileOnDataThroughALoopDevice) {
  EXPECT_EQ(MountedAt("/mnt/loop"), "ext4");
}

TEST_F(FstabFlags, FormattableSparesAPartitionThatHoldsData) {
  EXPECT_EQ(MountedAt("/broken"), "");
  system.AwaitLogMatch(
      "fstab.splinit:11: /broken not mounted: .*it holds data, so it is not formatted");
}

TEST_F(FstabFlags, EncryptionWithoutVoldIsRefused) {
  EXPECT_EQ(MountedAt("/rescue"), "");
  system.AwaitLog("fstab.refused:1: /rescue not mounted: it asks for encryption, no vold");
}

TEST_F(FstabFlags, AMissingPartitionIsNamedWithThoseThatExist) {
  system.AwaitLogMatch(
      "wanted /dev/block/by-name/nowhere; found in /dev/block/by-name: .*userdata");
}

TEST_F(FstabFlags, SwapSparesAFileSystem) {
  system.AwaitLog("no swap on /dev/block/by-name/spare: it holds a file system");
}

TEST_F(FstabFlags, OneWithoutEffectIsNamed) {
  system.AwaitLog("these flags have no effect in splinit: quota");
}

TEST_F(FstabFlags, ABlankPartitionAndZramAreSetUpAndCanBeUndone) {
  EXPECT_EQ(MountedAt("/fresh"), "ext4");
  EXPECT_EQ(system.Check("awk '/zram0/ { print $3 }' /proc/swaps"), "8188");
  system.Set("test.undo", "1");
  system.AwaitProperty("test.undone", "1");
  EXPECT_EQ(MountedAt("/fresh"), "");
  EXPECT_THAT(system.Read("/proc/swaps"), Not(HasSubstr("zram")));
}

TEST_F(FstabFlags, ACriticalServiceRebootsToRecoveryAndWhatWasRefusedIsUntouched) {
  const Result& end = system.EndWith("setprop test.crash 1");
  EXPECT_EQ(end.status, 1);
  EXPECT_THAT(end.err, ContainsRegex("fatal: .*crasher"));
  EXPECT_THAT(end.err, HasSubstr("file systems are clean"));
  EXPECT_THAT(end.err, HasSubstr("Restarting system with command 'recovery'"));
  EXPECT_THAT(flags_image->ReadPartition("misc").substr(0, 32), StartsWith("boot-recovery"));
  EXPECT_EQ(flags_image->ReadPartition("broken").find(kRemains), 8192);
  EXPECT_EQ(flags_image->ReadPartition("rescue").find_first_not_of('\0'), std::string::npos);
}

std::optional<Folder> encrypted_data;

// This vold never mounts /inner, so mount_all fails; /data must be encrypted all the same.
std::unique_ptr<BootedSystem> BootWithAVold() {
  const Tree tree(
      R"(
on late-init
    wait /dev/block/by-name/inner
    # An unclean file system, without a checksum that its changed state would break.
    exec -- /system/bin/mke2fs -qF -t ext4 -O ^metadata_csum /dev/block/by-name/inner
    exec -- /system/bin/sh -c "head -c 2 /dev/zero | dd of=/dev/block/by-name/inner bs=1 seek=1082"
    mount_all
    installkey /data
    mkdir /data/keyless 0700 root root encryption=Require
    write /data/unencrypted/mode aes-256-xts:aes-256-cts:v1
    write /data/unencrypted/ref 12345678
    mkdir /data/secret 0700 root root
    mkdir /data/full 0700 root root encryption=Require
    mkdir /data/tried 0700 root root encryption=Attempt
    mkdir /data/cache 0700 root root encryption=DeleteIfNecessary
on property:test.late=1
    mount_all --late
)",
      {{"system/bin/vold", "#!/system/bin/sh\n"},
       {"system/bin/vdc", R"(#!/system/bin/sh
echo $* | sed 's|/dev/block/[a-z0-9]* ||' >>/dev/vdc
[ $2 != encryptFstab ] || echo state $(od -An -tu2 -j1082 -N2 $3) >>/dev/vdc
)"},
       {"fstab.splinit",
        "system /system erofs ro wait,logical,first_stage_mount\n"
        "/dev/block/by-name/userdata /data ext4 noatime wait,fileencryption=aes-256-xts\n"
        "/dev/block/by-name/inner /inner f2fs noatime wait,fileencryption=x,keydirectory=/keys\n"
        "/dev/block/by-name/inner /inner ext4 noatime wait\n"}});
  const Folder& data = encrypted_data.emplace();
  for (const char* file : {"full/file", "tried/file", "cache/file"}) data.Add({file, "x"});
  return StartVm(tree.path(), {"--data", data.path()});
}

class Encryption : public SharedSystem<BootWithAVold> {
 protected:
  // Without its key, nothing can be made in an encrypted folder.
  bool IsPlain(const std::string& folder) {
    return system.Run(Cat("touch ", folder, "/new")).status == 0;
  }
};

TEST_F(Encryption, VoldIsAskedForACleanedDiskAndThenForTheKeys) {
  EXPECT_EQ(system.Read("/dev/vdc"),
            "cryptfs encryptFstab /inner false ext4 false 0\n"
            "state 1\n"
            "--wait cryptfs enablefilecrypto\n");
}

TEST_F(Encryption, NoPlainAlternativeIsMountedInVoldsStead) {
  EXPECT_THAT(system.Read("/proc/mounts"), Not(HasSubstr("/inner")));
}

TEST_F(Encryption, TheStateIsSetOnlyByARunThatSucceeds) {
  EXPECT_EQ(system.Get("ro.crypto.type"), "file");
  EXPECT_EQ(system.Get("ro.crypto.state"), "");
  system.Set("test.late", "1");
  system.AwaitProperty("ro.crypto.state", "encrypted");
}

TEST_F(Encryption, ANewFolderInDataIsEncryptedButForTheKeysOwn) {
  EXPECT_TRUE(system.Exists("/data/secret"));
  EXPECT_FALSE(IsPlain("/data/secret"));
  EXPECT_TRUE(IsPlain("/data/unencrypted"));
}

TEST_F(Encryption, RequireLeavesNoPlainFolderWhereThereIsNoKey) {
  EXPECT_FALSE(IsPlain("/data/keyless"));
}

TEST_F(Encryption, RequireComplainsOfAFullFolderAndKeepsIt) {
  EXPECT_TRUE(IsPlain("/data/full"));
  EXPECT_TRUE(system.Exists("/data/full/file"));
  system.AwaitLog("cannot encrypt /data/full");
}

TEST_F(Encryption, DeleteIfNecessaryEmptiesAFullFolder) {
  EXPECT_FALSE(IsPlain("/data/cache"));
  EXPECT_FALSE(system.Exists("/data/cache/file"));
}

TEST_F(Encryption, DataIsKeptAsAnImageInItsFolder) {
  EXPECT_EQ(Shell("test -s " + *encrypted_data / "userdata.img").status, 0);
}

TEST_F(Encryption, AttemptKeepsAFullFolderInSilence) {
  EXPECT_TRUE(IsPlain("/data/tried"));
  EXPECT_TRUE(system.Exists("/data/tried/file"));
  EXPECT_THAT(system.ShutDown().err, Not(HasSubstr("cannot encrypt /data/tried")));
}

}  // namespace
}  // namespace splinit::test
