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

// One disk, whose ramdisk holds a recovery.
class RecoveryRamdisk : public testing::Test {
 protected:
  static void SetUpTestSuite() {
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
    image.emplace(tree.path(), Words{"--ramdisk", ramdisk.path()});
  }
  static void TearDownTestSuite() { image.reset(); }

  // Each line that the forced normal boot prints is a name and a value.
  static std::string AfterANormalBoot(const std::string& name) {
    static const Result result = BootNormally();
    const size_t line = result.out.find(Cat("\n", name, ": "));
    if (line == std::string::npos) return Cat("no such line in\n", result.out, result.err);
    const size_t value = line + name.size() + 3;
    return result.out.substr(value, result.out.find('\n', value) - value);
  }

  static inline std::optional<Image> image;

 private:
  // The console takes the tool's input, so this system cannot be driven.
  static Result BootNormally() {
    Process vm(VmCommand(
        image->path(), R"sh(
      echo
      for name in ro.from.ramdisk ro.from.debug from.cmdline; do echo $name: $(getprop $name); done
      echo notes: $(cat /dev/notes)
      awk '/^(Shmem|Unevictable):/ { held += $2 } END { print "held:", held }' /proc/meminfo
      awk '$2 == "/" { print "root:", $3 }' /proc/mounts)sh",
        {"--unlocked", "--console", "--cmdline", "androidboot.force_normal_boot=1", "--cmdline",
         "androidboot.first_stage_console=1", "--cmdline", "androidboot.load_modules_parallel=true",
         "--cmdline", "splinit.prop.from.cmdline=two words", "--qemu-arg=-smp", "--qemu-arg=2"}));
    EXPECT_TRUE(vm.WaitForErr("built-in shell"));
    vm.Offer("echo shell >>/dev/notes; exit\n");
    EXPECT_TRUE(vm.WaitForOut("root: "));
    Result result = vm.Finish();
    EXPECT_EQ(result.status, 0) << result;
    return result;
  }
};

TEST_F(RecoveryRamdisk, IsTheRootByDefaultWithItsOwnModules) {
  const Result result = BootVm(image->path(), "");
  EXPECT_THAT(result.err, HasSubstr("recovery: selinux_setup /dev/.booting virtio_ring\n"))
      << result;
}

TEST_F(RecoveryRamdisk, IsLeftForTheSystemWhenANormalBootIsForced) {
  EXPECT_EQ(AfterANormalBoot("root"), "ext4");
}

TEST_F(RecoveryRamdisk, HandsOnItsProperties) {
  EXPECT_EQ(AfterANormalBoot("ro.from.ramdisk"), "yes");
}

TEST_F(RecoveryRamdisk, HandsOnDebugPropertiesWhenUnlocked) {
  EXPECT_EQ(AfterANormalBoot("ro.from.debug"), "yes");
}

TEST_F(RecoveryRamdisk, HandsOnAPropertyOfTheCommandLineWhole) {
  EXPECT_EQ(AfterANormalBoot("from.cmdline"), "two words");
}

TEST_F(RecoveryRamdisk, RunsItsScriptAndThenAShellOnTheConsole) {
  EXPECT_EQ(AfterANormalBoot("notes"), "script shell");
}

TEST_F(RecoveryRamdisk, IsFreed) { EXPECT_LT(std::stoi(AfterANormalBoot("held")), 30000) << "KiB"; }

std::unique_ptr<BootedSystem> BootLockedWithDebugFilesAndLinks() {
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
  for (const auto& [path, target] : links) EXPECT_EQ(symlink(target, (tree / path).c_str()), 0);
  const Folder ramdisk;
  ramdisk.Add({"force_debuggable", ""});
  ramdisk.Add({"adb_debug.prop", "ro.from.debug=yes\n"});
  return StartVm(tree.path(), {"--ramdisk", ramdisk.path()});
}
using LockedDevice = SharedSystem<BootLockedWithDebugFilesAndLinks>;

TEST_F(LockedDevice, TakesNoDebugFiles) {
  EXPECT_EQ(system.Get("ro.from.debug"), "");
  system.AwaitLog("/force_debuggable is ignored, because the device is locked");
}

TEST_F(LockedDevice, MountsNothingThroughAnUnsignedLink) {
  EXPECT_EQ(system.Read("/signed/below/file"), "signed\n");
  EXPECT_THAT(system.Read("/proc/mounts"), testing::Not(HasSubstr(" /signed")));
  system.AwaitLog(
      "fstab.late:1: /plain/link not mounted: /plain/link is a link on a file system that is not");
  system.AwaitLog("fstab.late:2: /indirect/below not mounted: /plain/link is a link");
}

TEST_F(LockedDevice, MountsThroughASignedLink) {
  EXPECT_EQ(system.Check("grep -oE ' /mnt/(vendor|product)' /proc/mounts"),
            " /mnt/vendor\n /mnt/product");
}

TEST_F(LockedDevice, RefusesLinksThatLeadInACircle) {
  system.AwaitLog("fstab.late:5: /circle not mounted: its links lead in a circle");
}

// Debian's kernel has no disk driver built in, so a script mounts the root in its stead.
std::unique_ptr<BootedSystem> BootFromAMountedRoot() {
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
  return StartVm(tree.path(), {"--ramdisk", ramdisk.path(), "--cmdline",
                               "androidboot.init_fatal_reboot_target=rescue"});
}
using MountedRoot = SharedSystem<BootFromAMountedRoot>;

TEST_F(MountedRoot, IsKeptAndNotMountedAgain) {
  EXPECT_EQ(system.Check(R"(awk '$2 == "/" || $2 == "/system" { print $1, $2 }' /proc/mounts)"),
            "/dev/vda1 /");
}

TEST_F(MountedRoot, HasItsPartitionByName) {
  EXPECT_TRUE(system.Exists("/dev/block/by-name/system"));
}

TEST_F(MountedRoot, AFatalSignalGivesABacktraceAndRebootsToItsTarget) {
  const Result& end = system.EndWith("kill -SEGV 1");
  EXPECT_THAT(end.err, ContainsRegex("fatal signal SIGSEGV; backtrace.*\\[0x[0-9a-f]+\\]"));
  EXPECT_THAT(end.err, HasSubstr("Restarting system with command 'rescue'"));
  EXPECT_EQ(end.status, 1);
}

}  // namespace
}  // namespace splinit::test
