// What a phone's disks need of the first stage, of mount_all and of the shutdown.
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

constexpr char kPhoneScript[] = R"(
on late-init
    wait /dev/block/by-name/bare
    exec -- /system/bin/mke2fs -qF -t ext4 /dev/block/by-name/bare
    mount_all --early /no/such/fstab
    start feeder
service feeder /system/bin/watchdogd 1 3
)";

constexpr char kPhoneFstab[] = R"(
system /system erofs ro wait,logical,slotselect,first_stage_mount
/dev/block/by-name/metadata /metadata ext4 noatime wait,check,first_stage_mount
/dev/block/by-name/userdata /data ext4 noatime wait,keydirectory=/keys
/dev/block/by-name/bare /bare ext4 noatime wait,formattable,fileencryption=::emmc_optimized
/dev/block/by-name/new /new f2fs noatime wait,formattable,fileencryption=x,keydirectory=/keys,device=zoned:/dev/zero,device=exp:/no/disk
)";

// That of Android 15's first quarterly release, whatever the tree's release is.
constexpr char kNineWordVdc[] = R"(#!/system/bin/sh
[ $# = 9 ] || exit 22
shift 3
echo $* type=$(getprop ro.crypto.type) >>/dev/vdc
)";

// One boot, which ends with a disk that takes longer to unmount than the watchdog waits.
const Result& PhoneBoot() {
  static const Result result = [] {
    const Tree tree(kPhoneScript,
                    {{"fstab.splinit", kPhoneFstab},
                     {"system/build.prop", "ro.build.version.sdk=34\n"},
                     {"system/bin/vold", "#!/system/bin/sh\n"},
                     {"system/bin/vdc", kNineWordVdc},
                     {"system/bin/tune2fs", "#!/system/bin/sh\necho $1 $2 >/dev/tuned\n"}});
    const Folder ramdisk;
    ramdisk.Add({"system/bin/e2fsck", "#!/system/bin/sh\necho by the ramdisk\n"});
    const Folder host;
    EXPECT_EQ(
        Shell("PATH=$PATH:/sbin mke2fs -qF -t ext4 -E lazy_itable_init=0,lazy_journal_init=0 " +
              host / "slow 64M")
            .status,
        0);
    return BootVm(tree.path(), R"sh(
      echo "vdc: $(cat /dev/vdc)"; echo "tune2fs: $(cat /dev/tuned)"; cat /proc/mounts /proc/keys
      mkdir /mnt/slow; disk=$(dirname $(grep -l slow /sys/block/*/serial))
      mount -t ext4 /dev/block/${disk##*/} /mnt/slow && dd if=/dev/zero of=/mnt/slow/big bs=1M count=10
      echo "watchdog: $(cat /sys/class/watchdog/watchdog0/state)"
      setprop sys.powerctl reboot,userspace; exec sleep 1000)sh",
                  Words{"--ramdisk", ramdisk.path(), "--module", "i6300esb", "--cmdline",
                        "androidboot.super_partition=absent", "--cmdline",
                        "androidboot.force_super_partition=super"} +
                      QemuOptions({"-device", "i6300esb", "-action", "watchdog=poweroff", "-drive",
                                   "format=raw,if=none,id=slow,throttling.bps-write=1000000,file=" +
                                       host / "slow",
                                   "-device", "virtio-blk-pci,drive=slow,serial=slow"}));
  }();
  return result;
}

TEST(PhoneDisks, AForcedSuperPartitionWins) {
  EXPECT_THAT(PhoneBoot().err, HasSubstr("mounted system_a"));
}

TEST(PhoneDisks, MetadataIsCheckedFromTheRamdiskAndStaysMounted) {
  EXPECT_THAT(PhoneBoot().err, HasSubstr("checked /metadata: by the ramdisk"));
  EXPECT_THAT(PhoneBoot().out, HasSubstr(" /metadata ext4 "));
}

TEST(PhoneDisks, APathAfterTheFlagOfMountAllIsReportedAndIgnored) {
  EXPECT_THAT(PhoneBoot().err, HasSubstr("'/no/such/fstab' is ignored"));
  EXPECT_THAT(PhoneBoot().out, HasSubstr(" /bare ext4 "));
}

TEST(PhoneDisks, AKeyDirectoryAloneLeavesDataPlain) {
  EXPECT_THAT(PhoneBoot().out, ContainsRegex("/dev/block/vd[a-z0-9]* /data ext4 "));
}

TEST(PhoneDisks, AnExt4GetsTheFeaturesThatItsEncryptionNeeds) {
  EXPECT_THAT(PhoneBoot().out, HasSubstr("tune2fs: -O encrypt,stable_inodes\n"));
}

TEST(PhoneDisks, VoldFormatsWithTheTypeSetAndTheDevicesThatExist) {
  EXPECT_THAT(PhoneBoot().out, HasSubstr("vdc: /new true f2fs true 0 /dev/zero type=file\n"));
}

TEST(PhoneDisks, ServicesInheritTheKeyringThatVoldLooksFor) {
  EXPECT_THAT(PhoneBoot().out, ContainsRegex("keyring +fscrypt: empty"));
}

TEST(PhoneDisks, TheWatchdogIsFedThroughASlowUnmount) {
  ASSERT_THAT(PhoneBoot().out, HasSubstr("watchdog: active\n"));
  EXPECT_THAT(PhoneBoot().err, HasSubstr("file systems are clean"));
  EXPECT_THAT(PhoneBoot().err, Not(ContainsRegex("ending watchdogd|ignores SIGTERM")));
}

TEST(PhoneDisks, AUserspaceRebootIsAWholeOne) {
  EXPECT_THAT(PhoneBoot().err, HasSubstr("reboot: Restarting system"));
  EXPECT_THAT(PhoneBoot().err, Not(HasSubstr("with command 'userspace'")));
}

}  // namespace
}  // namespace splinit::test
