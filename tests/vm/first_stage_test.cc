// The ways into the system: ramdisk, recovery, and a root that is mounted already.
#include "lib/os/files.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

constexpr char kPlainFstab[] = "/dev/block/by-name/system /system ext4 ro wait,first_stage_mount\n";

TEST(FirstStage, ExplainsABadModuleAndAMissingPartition) {
  const Tree tree("on init\n");
  const Folder ramdisk;
  ramdisk.Add({"lib/modules/modules.load", "virtio_pci\nabsent\nvirtio_blk\n"});
  const Result result = BootVm(
      tree.path(), "true",
      {"--ramdisk", ramdisk.path(), "--unlocked", "--cmdline", "androidboot.first_stage_console=2",
       "--cmdline", "androidboot.boot_devices=soc/other", "--cmdline",
       "androidboot.partition_timeout=1", "--cmdline", "androidboot.init_fatal_panic=true"});
  EXPECT_EQ(result.status, 1) << result;
  EXPECT_THAT(result.err, ContainsRegex("/lib/modules/modules.load: .*absent"));
  EXPECT_THAT(result.err,
              ContainsRegex("wanted /dev/block/by-name/super; found .*super \\(vda1\\).*userdata"));
  EXPECT_THAT(result.err, HasSubstr("pass androidboot.boot_devices=pci0000:00/0000:00:10.0"));
  EXPECT_THAT(result.err, HasSubstr("Kernel panic"));
}

TEST(FirstStage, StaysInRecoveryUnlessANormalBootIsForced) {
  const Tree tree("on init\n", {{"fstab.splinit", kPlainFstab}});
  const Folder ramdisk;
  ramdisk.Add({"system/bin/recovery", "#!/system/bin/sh\n"});
  ramdisk.Add({"system/bin/init",
               "#!/system/bin/sh\necho recovery: $1 $(ls /dev/.booting) $(cut -d ' ' -f 1 "
               "/proc/modules)\npoweroff -f\n"});
  ramdisk.Add({"lib/modules/modules.load.recovery", "virtio_ring\n"});
  ramdisk.Add({"first_stage_ramdisk/fstab.splinit", kPlainFstab});
  ramdisk.Add({"system/etc/ramdisk/build.prop", "ro.from.ramdisk=yes\n"});
  ramdisk.Add({"force_debuggable", ""});
  ramdisk.Add({"adb_debug.prop", "ro.from.debug=yes\n"});
  ramdisk.Add({"first_stage.sh", "#!/system/bin/sh\necho script >/dev/notes\n"});
  ramdisk.Add({"ballast", std::string(40 << 20, 'x')});
  const Image image(tree.path(), {"--ramdisk", ramdisk.path()});

  const Result recovery = BootVm(image.path(), "");
  EXPECT_THAT(recovery.err, HasSubstr("recovery: selinux_setup /dev/.booting virtio_ring\n"))
      << recovery;

  Process normal(VmCommand(
      image.path(), R"(
    getprop ro.from.ramdisk; getprop ro.from.debug; getprop from.cmdline; cat /dev/notes
    awk '$2 == "/" { print $3 }' /proc/mounts
    awk '/^(Shmem|Unevictable):/ { held += $2 } END { print (held < 30000 ? "freed" : held) }' /proc/meminfo)",
      {"--unlocked", "--console", "--cmdline", "androidboot.force_normal_boot=1", "--cmdline",
       "androidboot.first_stage_console=1", "--cmdline", "androidboot.load_modules_parallel=true",
       "--cmdline", "splinit.prop.from.cmdline=two words", "--qemu-arg=-smp", "--qemu-arg=2"}));
  ASSERT_TRUE(normal.WaitForErr("built-in shell")) << normal.Finish();
  normal.Write("echo shell >>/dev/notes; exit\n");
  EXPECT_TRUE(normal.WaitForOut("ext4\n"));
  const Result result = normal.Finish();
  EXPECT_EQ(result.out, "yes\nyes\ntwo words\nscript\nshell\next4\nfreed\n") << result;
  EXPECT_EQ(result.status, 0);
}

TEST(FirstStage, TakesNoDebugFilesAndNoUnsignedLinksWhenLocked) {
  const Tree tree("on late-init\n  mount_all /system/etc/fstab.late\n",
                  {{"fstab.splinit", R"(system /system erofs ro logical,avb,first_stage_mount
vendor /vendor erofs ro logical,avb,first_stage_mount
plain /plain erofs ro logical,first_stage_mount
)"},
                   {"system/etc/fstab.late", R"(tmpfs /plain/link tmpfs ro nofail
tmpfs /indirect/below tmpfs ro nofail
tmpfs /vendor/link tmpfs ro nofail
tmpfs /link tmpfs ro nofail
tmpfs /circle tmpfs ro nofail
)"},
                   {"plain/file", ""},
                   {"vendor/file", ""},
                   {"signed/below/file", "signed\n"}});
  const std::pair<const char*, const char*> links[] = {{"plain/link", "/signed"},
                                                       {"indirect", "plain/link"},
                                                       {"vendor/link", "../mnt/vendor"},
                                                       {"link", "/mnt/product"},
                                                       {"circle", "circle"}};
  for (const auto& [path, target] : links) ASSERT_EQ(symlink(target, (tree / path).c_str()), 0);
  const Folder ramdisk;
  ramdisk.Add({"force_debuggable", ""});
  ramdisk.Add({"adb_debug.prop", "ro.from.debug=yes\n"});
  const Result result = BootVm(tree.path(), R"sh(
    getprop ro.from.debug no; cat /signed/below/file
    awk '$2 ~ "^/(signed|mnt/vendor|mnt/product)" { print $2 }' /proc/mounts)sh",
                               {"--ramdisk", ramdisk.path()});
  EXPECT_EQ(result.out, "no\nsigned\n/mnt/vendor\n/mnt/product\n") << result;
  for (const char* expected :
       {"/force_debuggable is ignored, because the device is locked",
        "fstab.late:1: /plain/link not mounted: /plain/link is a link on a file system that is not",
        "fstab.late:2: /indirect/below not mounted: /plain/link is a link",
        "fstab.late:5: /circle not mounted: its links lead in a circle"}) {
    EXPECT_THAT(result.err, HasSubstr(expected));
  }
}

// Debian's kernel has no disk driver built in, so a script mounts the root in its stead.
TEST(FirstStage, StartsFromAMountedRootAndRebootsOnAFatalSignal) {
  const Tree tree("on init\n", {{"fstab.splinit", kPlainFstab}});
  const Folder ramdisk;
  ramdisk.Add({"init", R"(#!/system/bin/sh
/system/bin/busybox mount -t proc proc /proc
insert() {
  for needed in $(sed -n "s/^$1://p" /lib/modules/modules.dep); do insert $needed; done
  insmod /lib/modules/$1 2>/dev/null
}
for module in crc32c_generic.ko $(cat /lib/modules/modules.load); do insert $module; done
mount -t devtmpfs dev /dev && mount -t ext4 -o ro /dev/vda1 /mnt && umount /dev /proc
exec /system/bin/busybox switch_root /mnt /init
)"});
  ramdisk.Add({"system/bin/busybox", os::ReadFile("/bin/busybox").value()});
  const Result result = BootVm(
      tree.path(), R"(
    awk '$2 == "/" || $2 == "/system" { print $1, $2 }' /proc/mounts; ls /dev/block/by-name
    kill -SEGV 1; sleep 600)",
      {"--ramdisk", ramdisk.path(), "--cmdline", "androidboot.init_fatal_reboot_target=rescue"});
  EXPECT_THAT(result.out, HasSubstr("/dev/vda1 /\nsystem\n")) << result;
  EXPECT_THAT(result.err, ContainsRegex("fatal signal SIGSEGV; backtrace.*\\[0x[0-9a-f]+\\]"));
  EXPECT_THAT(result.err, HasSubstr("Restarting system with command 'rescue'"));
  EXPECT_EQ(result.status, 1);
}

}  // namespace
}  // namespace splinit::test
