// ueventd and enforcing SELinux on a real kernel. One boot serves most of these tests: a script in
// the guest prints a titled report for each, and asks the host for plugs and keys on the way.
#include <map>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

constexpr char kBoardScript[] = R"(
on property:vendor.misbehave=1
    write /data/www/index.html defaced
    setprop sys.from_vendor 1
    setprop vendor.misbehaved 1

on property:sys.secret=1
    setprop vendor.saw_secret 1
)";

constexpr char kPlatformScript[] = R"(
on property:sys.chart=1
    mkdir /data/bootchart
    write /data/bootchart/enabled ""
    bootchart start
on property:sys.chart=0
    bootchart stop
    setprop sys.charted 1

on property:sys.relabel=1
    restorecon_recursive --force /data/www
    setprop sys.relabelled 1

service chord /system/bin/setprop sys.chord 1
    disabled
    oneshot
    keycodes 30 48
    seclabel u:r:shell:s0

service held /system/bin/true
    disabled
    oneshot
    keycodes 46
    seclabel u:r:shell:s0

service greeter /system/bin/greeter
    disabled
    socket greeter stream 0660 root root

service stray /system/bin/sleep 1000
    disabled

service feeder /system/bin/watchdogd 1 9
    class main
    seclabel u:r:watchdogd:s0
)";

constexpr char kGreeter[] = R"(#!/system/bin/sh
echo $(cat /proc/self/attr/current)
setprop persist.greeting Hi && echo greeting allowed
setprop vendor.from_greeter 1 || echo vendor refused
echo finished
exec sleep 1000
)";

// As in Android's policies, the transition starts at init.
constexpr char kTestPolicy[] = R"(
(type greeter) (type greeter_exec)
(typeattributeset service (greeter))
(typeattributeset image_type (greeter_exec))
(typetransition init greeter_exec process greeter)
(call may_enter (subcontextd greeter_exec greeter))
(allow greeter greeter_exec read_files)
(allow greeter system_file run_programs)
(call sets_property (greeter greeting_prop))
(allow ueventd system_file run_programs)
)";

constexpr char kDeviceRules[] = R"(
modalias_handling enabled
uevent_socket_rcvbuf_size 64K
external_firmware_handler /devices/*/alias.bin system /system/bin/chooser
/dev/block/vd[b-z]**    0660 system media_rw
/dev/loop-control       0640 root system
/sys/class/block/vd*    ro    0640 system log
)";

constexpr char kGuestScript[] = R"sh(
report() { echo "== $1"; }
ask() { echo "== ask $1"; read -r _; }
describe() { for f; do echo $(stat -c '%n %a %u:%g' $f) $(getfilecon $f | cut -f2); done; }
domain() { tr -d '\0' </proc/$1/attr/current; }
pid_in() { for p in $(pidof $1); do [ $(domain $p) = $2 ] && echo $p; done; }
await() {
  for _ in $(seq 300); do eval "$1" 2>/dev/null && return; usleep 200000; done
  echo "never: $1"; exit 99
}
daemons='init-engine:init_engine propertyd:propertyd subcontextd:subcontextd
  subcontextd:vendor_init ueventd:ueventd'
daemon() { pid_in ${1%:*} u:r:${1#*:}:s0; }

report domains
echo enforce $(cat /sys/fs/selinux/enforce) $(domain 1) $(getprop ro.cold_boot_done)
for d in $daemons; do echo $d $(awk '/CapPrm|CapBnd/ {print $2}' /proc/$(daemon $d)/status); done
report labels
describe /dev/null /dev/socket/property_service /dev/board/led /data/www/index.html \
  /dev/__properties__/u:object_r:vendor_prop:s0 /dev/block/vda /sys/block/vda/ro
chcon u:object_r:system_data_file:s0 /data/www/index.html
setprop sys.relabel 1; wait_prop sys.relabelled 1
describe /data/www/index.html
readlink /dev/block/pci/pci0000:00/0000:00:10.0/by-name/userdata
readlink /dev/block/mapper/system_a
setprop sys.chart 1

report firmware
echo 1 >/proc/sys/kernel/firmware_config/force_sysfs_fallback
insmod /vendor/lib/modules/test_firmware.ko
request() { echo -n $1 >/sys/devices/virtual/misc/test_firmware/trigger_request; }
request chip.bin && cat /dev/test_firmware
request alias.bin && cat /dev/test_firmware
request absent.bin || echo absent refused

ask disk
report plugged
wait_file /dev/block/vdb ''
describe /dev/block/vdb /sys/block/vdb/ro
readlink /dev/block/pci/pci0000:00/0000:00:08.0/vdb

report killed
kill -STOP $(pidof ueventd)
ask unplug
await '[ ! -e /sys/block/vdb ]'
request chip.bin &
await '[ -e /sys/class/firmware/chip.bin ]'
for d in $daemons; do
  old=$(daemon $d); kill -9 $old
  await 'new=$(daemon $d); [ -n "$new" ] && [ $new != $old ]'
done
wait
report unplugged
cat /dev/test_firmware
await '[ ! -e /dev/block/vdb ]'
find /dev -name 'vdb*'
setprop persist.greeting Again; wait_file /data/www/index.html Again
wget -qO- 127.0.0.1:8080

report overflow
kill -STOP $(pidof ueventd)
for _ in $(seq 400); do echo change >/sys/devices/virtual/mem/zero/uevent; done
insmod /vendor/lib/modules/loop.ko
kill -CONT $(pidof ueventd)
await '[ -e /dev/loop-control ] && [ -e /dev/block/loop7 ]'
describe /dev/loop-control

before=$(ls /dev/input | grep -c event)
ask keyboard
await '[ $(ls -l /proc/$(pidof init-engine)/fd | grep -c /dev/input/event) = 2 ]'
ask chord
report chord
wait_prop sys.chord 1
echo $(($(ls /dev/input | grep -c event) - before)) $(getprop sys.chord)
ask 'held key'
report held
wait_prop init.svc.held stopped
splinit restart init-engine >/dev/null
await '[ $(ls -l /proc/$(pidof init-engine)/fd | grep -c /dev/input/event) = 2 ]'
splinit status held | grep -cE '^held  +stopped +- +0 .*exited'

report watchdog
feeds() { awk '/syscw/ {print $2}' /proc/$(pid_in watchdogd u:r:watchdogd:s0)/io; }
await '[ $(feeds) -gt 13 ]'
cat /sys/class/watchdog/watchdog0/state /sys/class/watchdog/watchdog0/timeout

report bootchart
setprop sys.chart 0; wait_prop sys.charted 1
ls /data/bootchart
grep -c '^1 (' /data/bootchart/proc_ps.log | sed 's/^[1-9][0-9]*$/has init/'

report denials
dmesg | grep 'avc: *denied'

report vendor
setprop sys.secret 1
setprop vendor.misbehave 1; wait_prop vendor.misbehaved 1
cat /data/www/index.html; echo "[$(getprop sys.from_vendor)$(getprop vendor.saw_secret)]"
report greeter
start greeter; wait_log greeter finished
splinit log greeter
describe /dev/socket/greeter
report stray
splinit start stray 2>&1
)sh";

std::string RootfsFile(const std::string& path) {
  return os::ReadFile(SourcePath("rootfs/" + path)).value_or("");
}

class Devices : public testing::Test {
 protected:
  static void SetUpTestSuite() {
    const std::string policy = "vendor/etc/selinux/vendor_sepolicy.cil";
    const std::string contexts = "vendor/etc/selinux/vendor_file_contexts";
    const Rootfs tree({
        {"vendor/etc/init/test.rc", kBoardScript},
        {"system/etc/init/test.rc", kPlatformScript},
        {"system/bin/greeter", kGreeter},
        {"system/bin/chooser", "#!/system/bin/sh\necho for-$(id -u).bin\n"},
        {"vendor/etc/ueventd.rc", kDeviceRules},
        {"vendor/firmware/chip.bin", "the chip's firmware\n"},
        {"vendor/firmware/for-1000.bin", "the handler's choice\n"},
        {policy, RootfsFile(policy) + kTestPolicy},
        {contexts, RootfsFile(contexts) + "/dev/block/vd[b-z] -b u:object_r:removable_device:s0\n"
                                          "/system/bin/greeter u:object_r:greeter_exec:s0\n"},
    });
    const Folder disks;
    disks.Add({"stick", std::string(1 << 20, '\0')});
    Monitor monitor;
    // Without the limit lifted, the kernel would keep most denials to itself.
    Words options = monitor.options() + Words{"--cmdline", "sysctl.kernel.printk_ratelimit=0"} +
                    QemuOptions({"-device", "i6300esb", "-action", "watchdog=debug", "-drive",
                                 "if=none,id=stick,format=raw,file=" + disks / "stick"});
    for (const char* module : {"test_firmware", "evdev", "i6300esb", "loop", "virtio_input"}) {
      options = options + Words{"--vendor-module", module};
    }
    Process vm(VmCommand(tree.path(), kGuestScript, options));
    for (const auto& [request, command] :
         std::initializer_list<std::pair<const char*, const char*>>{
             {"disk", "device_add virtio-blk-pci,drive=stick,id=plug,addr=8"},
             {"unplug", "device_del plug"},
             {"keyboard", "device_add virtio-keyboard-pci,addr=9"},
             {"chord", "sendkey a-b"},
             {"held key", "sendkey c 600000"}}) {
      if (!vm.WaitForOut(Cat("== ask ", request))) break;
      monitor.Send(command);
      vm.Write("\n");
    }
    boot = vm.Finish();
  }

  // The transcript is shown once, by the first test.
  static std::string Report(const std::string& title) {
    const size_t heading = boot.out.find("== " + title + "\n");
    if (heading == std::string::npos) return "(the script did not get so far)";
    const size_t start = boot.out.find('\n', heading) + 1;
    return boot.out.substr(start, boot.out.find("== ", start) - start);
  }

  static inline Result boot;
};

TEST_F(Devices, EachDaemonHasItsDomainAndOnlyItsCapabilities) {
  EXPECT_THAT(boot.out, Not(HasSubstr("never: "))) << boot;
  EXPECT_EQ(Report("domains"),
            "enforce 1 u:r:init:s0 true\n"
            "init-engine:init_engine 0000000000000006 0000000000000006\n"
            "propertyd:propertyd 0000000000000002 0000000000000002\n"
            "subcontextd:subcontextd 000001ffffffffff 000001ffffffffff\n"
            "subcontextd:vendor_init 0000001c01af101f 0000001c01af101f\n"
            "ueventd:ueventd 00000000080310eb 00000000080310eb\n")
      << boot;
}

TEST_F(Devices, NothingIsDeniedToAWellBehavedSystem) { EXPECT_EQ(Report("denials"), ""); }

TEST_F(Devices, WhatIsMadeHasItsLabel) {
  EXPECT_EQ(Report("labels"),
            "/dev/null 666 0:0 u:object_r:public_device:s0\n"
            "/dev/socket/property_service 666 0:0 u:object_r:property_socket:s0\n"
            "/dev/board/led 600 0:0 u:object_r:board_file:s0\n"
            "/data/www/index.html 644 0:0 u:object_r:httpd_data_file:s0\n"
            "/dev/__properties__/u:object_r:vendor_prop:s0 444 0:0 u:object_r:vendor_prop:s0\n"
            "/dev/block/vda 600 0:0 u:object_r:block_device:s0\n"
            "/sys/block/vda/ro 640 1000:1007 u:object_r:sysfs:s0\n"
            "/data/www/index.html 644 0:0 u:object_r:httpd_data_file:s0\n"
            "/dev/block/vda5\n/dev/block/dm-0\n");
}

TEST_F(Devices, FirmwareIsDelivered) {
  EXPECT_EQ(Report("firmware"), "the chip's firmware\nthe handler's choice\nabsent refused\n");
  EXPECT_THAT(boot.err, HasSubstr("it is in none of the firmware_directories (/vendor/firmware/"));
}

TEST_F(Devices, AHotpluggedDiskHasItsRulesOwnerModeAndLabel) {
  EXPECT_EQ(Report("plugged"),
            "/dev/block/vdb 660 1000:1023 u:object_r:removable_device:s0\n"
            "/sys/block/vdb/ro 640 1000:1007 u:object_r:sysfs:s0\n"
            "/dev/block/vdb\n");
}

TEST_F(Devices, NoEventIsLostWhenEveryDaemonIsKilled) {
  EXPECT_EQ(Report("unplugged"), "the chip's firmware\nAgain from the example board\n");
}

TEST_F(Devices, NoDeviceIsMissedAfterAnOverflow) {
  EXPECT_EQ(Report("overflow"), "/dev/loop-control 640 0:1000 u:object_r:block_device:s0\n");
  EXPECT_THAT(boot.err, HasSubstr("uevents did not fit in the socket"));
}

TEST_F(Devices, AChordOnAHotpluggedKeyboardStartsAServiceOnce) {
  EXPECT_EQ(Report("chord"), "1 1\n");
  EXPECT_EQ(Report("held"), "1\n");
}

TEST_F(Devices, TheWatchdogIsFedBeyondItsTimeout) {
  EXPECT_EQ(Report("watchdog"), "active\n10\n");
  EXPECT_THAT(boot.err, Not(HasSubstr("watchdog: timer fired")));
}

TEST_F(Devices, BootchartWorksWhileEnforcing) {
  EXPECT_EQ(Report("bootchart"),
            "enabled\nheader\nproc_diskstats.log\nproc_ps.log\nproc_stat.log\nhas init\n");
}

TEST_F(Devices, AVendorScriptIsRefusedWhatIsThePlatforms) {
  EXPECT_EQ(Report("vendor"), "Again from the example board\n[]\n");
  EXPECT_THAT(boot.err, testing::ContainsRegex("/vendor/etc/init/test.rc:3: [^\n]*SELinux"));
  EXPECT_THAT(boot.err, testing::ContainsRegex("/vendor/etc/init/test.rc:4: [^\n]*SELinux"));
  EXPECT_THAT(boot.err, testing::ContainsRegex("/vendor/etc/init/test.rc:7: [^\n]*sys.secret"));
}

TEST_F(Devices, AServiceEntersItsProgramsDomainAndSetsOnlyItsProperties) {
  for (const char* line : {"u:r:greeter:s0\n", "greeting allowed\n", "vendor refused\n",
                           "/dev/socket/greeter 660 0:0 u:object_r:socket_device:s0\n"}) {
    EXPECT_THAT(Report("greeter"), HasSubstr(line));
  }
}

TEST_F(Devices, AServiceWithoutADomainIsRefused) {
  EXPECT_THAT(Report("stray"), HasSubstr("/system/bin/sleep has no SELinux domain"));
}

// The host's secilc, with its libraries, as a tree's /system/bin/secilc.
std::vector<File> PolicyCompiler() {
  std::vector<File> files;
  const Result found = Shell("p=$(command -v secilc); echo $p; ldd $p | grep -o '/[^ ]*'");
  std::string loader;
  for (const absl::string_view line : absl::StrSplit(found.out, '\n', absl::SkipEmpty())) {
    const std::string name = os::Basename(Std(line));
    files.push_back({"system/lib/secilc/" + name, os::ReadFile(std::string(line)).value_or("")});
    if (name.starts_with("ld-")) loader = name;
  }
  files.push_back({"system/bin/secilc", Cat("#!/system/bin/sh\nd=/system/lib/secilc\nexec $d/",
                                            loader, " --library-path $d $d/secilc \"$@\"\n")});
  return files;
}

TEST(PolicyLoading, CompilesAtBootAndHonoursPermissiveInChargerMode) {
  std::vector<File> files = PolicyCompiler();
  files.push_back({"system/etc/init/charger.rc", "on charger\n  setprop sys.charging 1\n"});
  const Rootfs tree(files);
  const Result result = BootVm(
      tree.path(),
      "echo $(cat /sys/fs/selinux/enforce) $(tr -d '\\0' </proc/1/attr/current) "
      "$(getprop sys.charging) [$(getprop sys.boot_completed)]",
      {"--cmdline", "androidboot.selinux=permissive", "--cmdline", "androidboot.mode=charger"});
  EXPECT_EQ(result.out, "0 u:r:init:s0 1 []\n") << result;
  EXPECT_THAT(result.err, HasSubstr("permissive with /system/etc/selinux/plat_sepolicy.cil"));
}

TEST(PolicyLoading, WithoutAPolicyTheSystemSaysSoOnceAndUserRulesApply) {
  const Rootfs tree({File{"system/etc/init/test.rc",
                          "on boot\n  exec - nobody -- /system/bin/setprop sys.by_nobody 1\n"
                          "  exec - system -- /system/bin/setprop sys.by_system 1\n"}});
  unlink((tree / "system/etc/selinux/plat_sepolicy.cil").c_str());
  const Result result = BootVm(tree.path(),
                               "dmesg | grep -c 'SELinux is off: there is no policy'; "
                               "echo $(getprop sys.by_nobody 0) $(getprop sys.by_system 0)");
  EXPECT_EQ(result.out, "1\n0 1\n") << result;
}

TEST(PolicyLoading, APolicyThatDoesNotLoadIsFatal) {
  const Rootfs tree({File{"vendor/etc/selinux/precompiled_sepolicy", "no policy"}});
  const Result result = BootVm(tree.path(), "echo booted");
  EXPECT_EQ(result.out, "") << result;
  EXPECT_THAT(result.err, HasSubstr("the kernel refuses the SELinux policy "
                                    "/vendor/etc/selinux/precompiled_sepolicy"));
}

}  // namespace
}  // namespace splinit::test
