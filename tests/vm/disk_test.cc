// Verified partitions, the later mounts, and what is left on the disk when the system ends.
#include <csignal>

#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

// `layers PATH` prints the names of the dm devices under a mount, from the top down.
constexpr char kLayers[] = R"sh(
layers() {
  d=/sys/class/block/$(awk -v at="$1" '$2 == at { sub(".*/", "", $1); print $1 }' /proc/mounts)
  while [ -d $d/dm ]; do printf '%s ' $(cat $d/dm/name); d=$(echo $d/slaves/*); done
  sed -n 's/^PARTNAME=//p' $d/uevent
}
)sh";

TEST(Disk, KeepsPropertiesAcrossARebootAndAPowerCutAndEndsClean) {
  const Image image(SourcePath("rootfs"));

  const Result first = BootVm(image.path(), std::string(kLayers) + R"(
    layers /; layers /vendor; layers /data
    getprop ro.boot.slot_suffix; getprop ro.boot.avb_version; getprop ro.crypto.state
    getprop partition.system.verified; getprop partition.vendor.verified.hash_alg
    awk '/zram0/ { print "swap priority " $5 }' /proc/swaps
    for mount in dev.root blk.root blk.data rootdisk.data; do getprop dev.mnt.$mount; done | tr -d '0-9\n'; echo
    for stage in '' .first_stage .selinux .modules .mount_all.late; do
      [ 0$(getprop ro.boottime.init$stage) -gt 0 ] || echo "no time for init$stage"
    done
    setprop persist.sys.first one && /system/bin/reboot bootloader; sleep 600)");
  EXPECT_EQ(first.out,
            "system-verity system_a super\nvendor-verity vendor_a super\nuserdata\n"
            "_a\n1.3\nunsupported\n2\nsha256\nswap priority 10\ndm-vdavdavda\n")
      << first;
  EXPECT_THAT(first.err, HasSubstr("Restarting system with command 'bootloader'"));
  EXPECT_THAT(image.ReadPartition("misc").c_str(), testing::StrEq("bootonce-bootloader"));

  Process second(VmCommand(image.path(), std::string(kLayers) + R"(
    layers /; getprop persist.sys.first
    setprop persist.sys.second two && echo acknowledged; sleep 600)",
                           {"--slot", "b"}));
  EXPECT_TRUE(second.WaitForOut("acknowledged"));
  // QEMU gets SIGKILL when the tool dies.
  second.Signal(SIGKILL);
  const Result cut = second.Finish();
  EXPECT_EQ(cut.out, "system-verity system_b super\none\nacknowledged\n") << cut;

  const Result third =
      BootVm(image.path(), "getprop persist.sys.first; getprop persist.sys.second; exit 7");
  EXPECT_EQ(third.out, "one\ntwo\n") << third;
  EXPECT_EQ(third.status, 7);
  EXPECT_THAT(third.err, HasSubstr("recovering journal"));
  EXPECT_THAT(third.err, HasSubstr("Power down"));

  image.Add({"userdata", image.ReadPartition("userdata")});
  const Result check = Shell("PATH=$PATH:/sbin; dumpe2fs -h " + image / "userdata" +
                             " && e2fsck -fn " + image / "userdata");
  EXPECT_EQ(check.status, 0) << check;
  EXPECT_THAT(check.out, ContainsRegex("Filesystem state: +clean\n"));
  EXPECT_THAT(check.out, Not(HasSubstr("needs_recovery")));
}

TEST(Disk, ALoopDeviceOrAStalledDiskLeavesTheOthersClean) {
  const Tree tree("on init\n");
  const Folder host;
  const Result made =
      Shell("PATH=$PATH:/sbin mke2fs -qF -t ext4 -E lazy_itable_init=0,lazy_journal_init=0 " +
            host / "slow 64M");
  ASSERT_EQ(made.status, 0) << made;
  const Result looped =
      BootVm(tree.path(), "truncate -s 1M /data/i && losetup /dev/block/loop0 /data/i",
             {"--module", "loop"});
  EXPECT_EQ(looped.status, 0) << looped;
  EXPECT_THAT(looped.err, HasSubstr("file systems are clean"));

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

TEST(Disk, GoesOnWithoutADeviceThatNeverComesAndLeavesNoScratch) {
  const Tree tree("on late-init\n mount_all\non nonencrypted\n setprop raised 1\n",
                  {{"fstab.splinit",
                    "system /system erofs ro logical,first_stage_mount\n"
                    "/dev/block/mmcblk1p1 /mnt/card ext4 noatime wait\n"},
                   {"vendor/lib/.keep", ""},
                   {"product/vendor_overlay/33/lib/file", "over\n"}});
  const Folder out;
  out.Add({".splinit-scratch-killed/root/file", ""});
  ASSERT_EQ(Splinit({"image", tree.path(), out.path()}).status, 0);
  EXPECT_THAT(*os::ListDirectory(out.path()), testing::Each(Not(StartsWith("."))));
  const Result result =
      BootVm(out.path(), "getprop raised; cat /vendor/lib/file", {"--prop", "ro.vndk.version=33"});
  EXPECT_EQ(result.out, "1\nover\n") << result;
  EXPECT_THAT(result.err, HasSubstr("/mnt/card not mounted: wanted /dev/block/mmcblk1p1"));
}

TEST(Disk, MountAllPassesOverAMissingLogicalPartitionAndAContextWithoutSelinux) {
  const Tree tree("on late-init\n mount_all /fstab.late\non nonencrypted\n setprop raised 1\n",
                  {{"fstab.late",
                    "absent /mnt/absent erofs ro logical\n"
                    "none /mnt/labelled tmpfs context=u:object_r:firmware_file:s0 defaults\n"}});
  const Image image(tree.path());
  const Result result = BootVm(image.path(), "getprop raised; grep -c /mnt/labelled /proc/mounts");
  EXPECT_EQ(result.out, "1\n1\n") << result;
  EXPECT_THAT(result.err, HasSubstr("fstab.late:1: /mnt/absent not mounted"));
}

TEST(Disk, ReadsTheScriptsOfAVendorOverlay) {
  const Tree tree("on init\n", {{"vendor/build.prop", "ro.vndk.version=33\n"},
                                {"vendor/etc/init/a.rc", "on init\n setprop vendor.script under\n"},
                                {"product/vendor_overlay/33/etc/init/a.rc",
                                 "on init\n setprop vendor.script over\n"}});
  const Image image(tree.path());
  const Result result = BootVm(image.path(), "getprop vendor.script");
  EXPECT_EQ(result.out, "over\n") << result;
}

TEST(Disk, CatchesOneFlippedByteInSystem) {
  const Tree tree("# a script that nobody may change\n");
  const Image image(tree.path());
  image.FlipByteOf("super", "a script that nobody may change");
  const Result result = BootVm(image.path(), "echo booted");
  EXPECT_EQ(result.out, "") << result;
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, ContainsRegex("verity: .* data block [0-9]+ is corrupted"));
  EXPECT_THAT(result.err, HasSubstr("Restarting system with command 'dm-verity device corrupted'"));
}

TEST(Disk, RefusesAFlippedByteInVbmetaWhenLockedAndWarnsWhenUnlocked) {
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

  // The first table of logical partitions is damaged too, and this boot ends by the keyboard.
  image.FlipByteOf("super", "system_a");
  Monitor monitor;
  Process unlocked(
      VmCommand(image.path(), "echo booted; sleep 600", monitor.options() + Words{"--unlocked"}));
  ASSERT_TRUE(unlocked.WaitForOut("booted")) << unlocked.Finish();
  monitor.Send("sendkey ctrl-alt-delete");
  const Result result = unlocked.Finish();
  EXPECT_THAT(result.err, HasSubstr("going on, because the device is unlocked"));
  EXPECT_THAT(result.err, HasSubstr("the table of slot 0 has a wrong checksum; using the backup"));
  EXPECT_THAT(result.err, HasSubstr("file systems are clean"));
  EXPECT_THAT(result.err, HasSubstr("a reboot inside ends the run"));
}

TEST(Disk, NothingStandsInForAVerifiedPartition) {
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
  const Result result = BootVm(tree.path(), std::string(kLayers) + R"(
    layers /vendor; cat /vendor/file /late/file /one/firmware/file /two/firmware/file /signed/file)");
  EXPECT_EQ(result.out, "vendor-verity vendor super\nvendor\none\n") << result;
  for (const char* expected :
       {"the partition vendor-verity is left out",
        "fstab.splinit:6: /two/firmware not mounted: the dm device firmware-verity is not for",
        "fstab.splinit:8: /signed not mounted: signed fails verification",
        "fstab.late:1: /late not mounted: the first stage has not verified it",
        "fstab.late:2: /two/firmware not mounted: the dm device firmware-verity is not for",
        "fstab.late:3: /relative not mounted: verification and encryption take a partition"}) {
    EXPECT_THAT(result.err, HasSubstr(expected));
  }
}

TEST(Disk, MountsAsTheFlagsSay) {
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
  const Image image(tree.path(), {"--module", "loop"});
  const std::string remains = "all that is left of a file system";
  image.Overwrite("broken", 8192, remains);

  const Result result = BootVm(image.path(), std::string(kLayers) + R"(
    cat /dev/early /dev/events /late/file /odm/file /vendor/app/file
    layers /vendor; layers /late; getprop partition.late.verified; stat -c %u:%g /vendor/etc
    awk '$2 ~ "^/(vendor|oem|late|fresh|broken|rescue|mnt/loop)$" { print $2, $3 }' /proc/mounts
    awk '/zram0/ { print $3 }' /proc/swaps
    setprop test.undo 1; wait_prop test.undone 1
    grep -e fresh -e zram /proc/mounts /proc/swaps
    setprop test.crash 1; sleep 600)",
                               {"--prop", "ro.vndk.version=33"});
  EXPECT_EQ(result.out,
            "1\nnonencrypted\nnonencrypted\nlate\nover\nproduct's\n"
            "vendor-verity vendor super\nlate-verity late super\n2\n0:0\n"
            "/vendor ext4\n/fresh ext4\n/late erofs\n/mnt/loop ext4\n8188\n")
      << result;
  EXPECT_THAT(
      result.err,
      ContainsRegex(
          "fstab.splinit:11: /broken not mounted: .*it holds data, so it is not formatted"));
  EXPECT_EQ(image.ReadPartition("broken").find(remains), 8192);
  EXPECT_THAT(result.err,
              HasSubstr("fstab.refused:1: /rescue not mounted: it asks for encryption, no vold"));
  EXPECT_EQ(image.ReadPartition("rescue").find_first_not_of('\0'), std::string::npos);
  EXPECT_THAT(
      result.err,
      ContainsRegex("wanted /dev/block/by-name/nowhere; found in /dev/block/by-name: .*userdata"));
  EXPECT_THAT(result.err, HasSubstr("no swap on /dev/block/by-name/spare: it holds a file system"));
  EXPECT_THAT(result.err, HasSubstr("these flags have no effect in splinit: quota"));

  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, ContainsRegex("fatal: .*crasher"));
  EXPECT_THAT(result.err, HasSubstr("file systems are clean"));
  EXPECT_THAT(result.err, HasSubstr("Restarting system with command 'recovery'"));
  EXPECT_THAT(image.ReadPartition("misc").substr(0, 32), StartsWith("boot-recovery"));
}

TEST(Disk, SetsEncryptionPoliciesWhereVoldIsAndKeepsDataInAFolder) {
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
        "/dev/block/by-name/inner /inner f2fs noatime wait,keydirectory=/keys\n"
        "/dev/block/by-name/inner /inner ext4 noatime wait\n"}});
  const Folder data;
  for (const char* file : {"full/file", "tried/file", "cache/file"}) data.Add({file, "x"});
  // This vold never mounts /inner, so mount_all fails; /data must be encrypted all the same.
  // Without its key, nothing can be made in an encrypted folder. The streams take any bytes.
  Process vm(VmCommand(tree.path(), R"(
    getprop ro.crypto.type; cat /dev/vdc; grep /inner /proc/mounts
    echo "[$(getprop ro.crypto.state)]"; setprop test.late 1; wait_prop ro.crypto.state encrypted
    cd /data; for folder in unencrypted keyless secret full tried cache; do
      touch $folder/new 2>/dev/null && echo $folder is plain
    done; ls */file
    echo to standard error >&2; wc -c)",
                       {"--data", data.path()}));
  ASSERT_TRUE(vm.WaitForErr("to standard error")) << vm.Finish();
  vm.Write(std::string(1 << 20, '\xff'));
  const Result result = vm.Finish();
  EXPECT_EQ(
      result.out,
      "file\ncryptfs encryptFstab /inner false ext4 false 0\nstate 1\n"
      "--wait cryptfs enablefilecrypto\n[]\nunencrypted is plain\nfull is plain\ntried is plain\n"
      "full/file\ntried/file\n1048576\n")
      << result;
  EXPECT_THAT(result.err, HasSubstr("cannot encrypt /data/full"));
  EXPECT_THAT(result.err, Not(HasSubstr("cannot encrypt /data/tried")));
  EXPECT_EQ(Shell("test -s " + data / "userdata.img").status, 0);
}

}  // namespace
}  // namespace splinit::test
