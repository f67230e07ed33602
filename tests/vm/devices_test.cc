// ueventd and enforcing SELinux on a real kernel, with devices that come and go.
#include <csignal>

#include "lib/os/files.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::ElementsAre;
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
on property:sys.relabel=profiles
    restorecon_recursive --force /data/misc
    setprop sys.relabelled profiles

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

std::optional<Monitor> board_monitor;

std::unique_ptr<BootedSystem> BootTheBoard() {
  const Rootfs tree({
      {"vendor/etc/init/test.rc", kBoardScript},
      {"system/etc/init/test.rc", kPlatformScript},
      {"system/bin/greeter", kGreeter},
      {"system/bin/chooser", "#!/system/bin/sh\necho for-$(id -u).bin\n"},
      {"vendor/etc/ueventd.rc", kDeviceRules},
      {"vendor/firmware/chip.bin", "the chip's firmware\n"},
      {"vendor/firmware/for-1000.bin", "the handler's choice\n"},
      Rootfs::Extended("vendor/etc/selinux/vendor_sepolicy.cil", kTestPolicy),
      Rootfs::Extended("vendor/etc/selinux/vendor_file_contexts",
                       "/dev/block/vd[b-z] -b u:object_r:removable_device:s0\n"
                       "/system/bin/greeter u:object_r:greeter_exec:s0\n"),
  });
  // Without the limit lifted, the kernel would keep most denials to itself.
  Words options = board_monitor.emplace().options() +
                  Words{"--cmdline", "sysctl.kernel.printk_ratelimit=0"} +
                  QemuOptions({"-device", "i6300esb", "-action", "watchdog=debug", "-blockdev",
                               "null-co,node-name=stick,size=1048576,read-zeroes=on"});
  for (const char* module : {"test_firmware", "evdev", "i6300esb", "loop", "virtio_input"}) {
    options = options + Words{"--vendor-module", module};
  }
  auto system = StartVm(tree.path(), options);
  system->Write("/proc/sys/kernel/firmware_config/force_sysfs_fallback", "1");
  system->Check("insmod /vendor/lib/modules/test_firmware.ko");
  return system;
}

// Every test also expects that SELinux has denied nothing, unless it misbehaves on purpose.
class Board : public SharedSystem<BootTheBoard> {
 protected:
  void TearDown() override {
    const std::string denials = system.Run("dmesg -c | grep 'avc: *denied'").out;
    if (!misbehaves) {
      EXPECT_EQ(denials, "");
    }
    SharedSystem::TearDown();
  }

  // "MODE UID:GID LABEL"
  std::string Describe(const std::string& path) {
    return system.Check(
        Cat("echo $(stat -c '%a %u:%g' ", path, ") $(getfilecon ", path, " | cut -f2)"));
  }
  void ExpectDaemon(model::Daemon daemon, const std::string& domain, const char* capabilities) {
    const ProcEntry process = system.ProcessOf(daemon);
    EXPECT_EQ(DomainOf(process), Cat("u:r:", domain, ":s0"));
    EXPECT_EQ(process.Status("CapPrm"), capabilities);
    EXPECT_EQ(process.Status("CapBnd"), capabilities);
  }
  static std::string FirmwareRequest(const std::string& name) {
    return Cat("echo -n ", name, " >/sys/devices/virtual/misc/test_firmware/trigger_request");
  }
  void AwaitAbsence(const std::string& path) {
    system.Eventually(path + " to go", [&] { return !system.Exists(path); });
  }
  void PlugDisk() {
    if (system.Exists("/sys/block/vdb")) return;
    board_monitor->Send("device_add virtio-blk-pci,drive=stick,id=plug,addr=8");
    system.AwaitFile("/dev/block/pci/pci0000:00/0000:00:08.0/vdb");
  }
  void PlugKeyboard() {
    if (!system.Exists("/sys/bus/pci/devices/0000:00:09.0")) {
      const size_t before = system.List("/dev/input").size();
      board_monitor->Send("device_add virtio-keyboard-pci,addr=9");
      AwaitTheEngineOnBothKeyboards();
      EXPECT_EQ(system.List("/dev/input").size(), before + 1);
    }
  }
  void AwaitTheEngineOnBothKeyboards() {
    system.Eventually("the engine to read both keyboards", [&] {
      return system.Run("ls -l /proc/$(pidof init-engine)/fd | grep -c /dev/input/event").out ==
             "2\n";
    });
  }
  void Greet(const std::string& greeting) {
    system.Check("setprop persist.greeting " + greeting);
    system.AwaitFile("/data/www/index.html", greeting);
  }
  void RunTheVendorsMisbehaviour() {
    misbehaves = true;
    system.Check("setprop vendor.misbehaved 0; setprop sys.secret 1; setprop vendor.misbehave 1");
    system.AwaitProperty("vendor.misbehaved", "1");
  }
  std::string GreetersOutput() {
    misbehaves = true;
    system.Check("start greeter");
    system.AwaitOutput("greeter", "finished");
    return system.Output("greeter");
  }

  bool misbehaves = false;
};

TEST_F(Board, BootsEnforcingWithPid1InItsDomain) {
  EXPECT_EQ(system.Read("/sys/fs/selinux/enforce"), "1");
  EXPECT_EQ(DomainOf({system, 1}), "u:r:init:s0");
}

TEST_F(Board, SaysThatTheColdBootIsDone) { EXPECT_EQ(system.Get("ro.cold_boot_done"), "true"); }

TEST_F(Board, TheEngineIsConfined) {
  ExpectDaemon(model::Daemon::kEngine, "init_engine", "0000000000000006");
}

TEST_F(Board, PropertydIsConfined) {
  ExpectDaemon(model::Daemon::kPropertyd, "propertyd", "0000000000000002");
}

TEST_F(Board, SubcontextdHasItsDomainAndEveryCapability) {
  ExpectDaemon(model::Daemon::kSubcontextd, "subcontextd", "000001ffffffffff");
}

TEST_F(Board, TheVendorsSubcontextdIsConfined) {
  ExpectDaemon(model::Daemon::kVendorSubcontextd, "vendor_init", "0000001c01af101f");
}

TEST_F(Board, UeventdIsConfined) {
  ExpectDaemon(model::Daemon::kUeventd, "ueventd", "00000000080310eb");
}

TEST_F(Board, NodesHaveTheirLabels) {
  EXPECT_EQ(Describe("/dev/null"), "666 0:0 u:object_r:public_device:s0");
  EXPECT_EQ(Describe("/dev/block/vda"), "600 0:0 u:object_r:block_device:s0");
}

TEST_F(Board, PropertydsFilesHaveTheirLabels) {
  EXPECT_EQ(Describe("/dev/socket/property_service"), "666 0:0 u:object_r:property_socket:s0");
  EXPECT_EQ(Describe("/dev/__properties__/u:object_r:vendor_prop:s0"),
            "444 0:0 u:object_r:vendor_prop:s0");
}

TEST_F(Board, WhatScriptsMakeHasItsLabel) {
  EXPECT_EQ(Describe("/dev/board/led"), "600 0:0 u:object_r:board_file:s0");
  EXPECT_EQ(Describe("/data/www/index.html"), "644 0:0 u:object_r:httpd_data_file:s0");
}

TEST_F(Board, AnAttributeInSysFollowsItsRule) {
  EXPECT_EQ(Describe("/sys/block/vda/ro"), "640 1000:1007 u:object_r:sysfs:s0");
}

TEST_F(Board, RestoreconMendsALabel) {
  system.Check("chcon u:object_r:system_data_file:s0 /data/www/index.html; setprop sys.relabel 1");
  system.AwaitProperty("sys.relabelled", "1");
  EXPECT_EQ(Describe("/data/www/index.html"), "644 0:0 u:object_r:httpd_data_file:s0");
}

TEST_F(Board, RestoreconLeavesAUsersProfileFolderToVold) {
  const std::string folder = "/data/misc/profiles/cur/0";
  system.Check(Cat("mkdir -p ", folder, "/app && chcon u:object_r:httpd_data_file:s0 ", folder, " ",
                   folder, "/app && setprop sys.relabel profiles"));
  system.AwaitProperty("sys.relabelled", "profiles");
  EXPECT_THAT(Describe(folder), HasSubstr(":httpd_data_file:"));
  EXPECT_THAT(Describe(folder + "/app"), HasSubstr(":system_data_file:"));
}

TEST_F(Board, PartitionsHaveLinksByName) {
  EXPECT_EQ(system.Check("readlink /dev/block/pci/pci0000:00/0000:00:10.0/by-name/userdata"),
            "/dev/block/vda5");
  EXPECT_EQ(system.Check("readlink /dev/block/mapper/system_a"), "/dev/block/dm-0");
}

TEST_F(Board, FirmwareIsDelivered) {
  system.Check(FirmwareRequest("chip.bin"));
  EXPECT_EQ(system.Read("/dev/test_firmware"), "the chip's firmware\n");
}

TEST_F(Board, AnExternalHandlerChoosesFirmwareAsItsUser) {
  system.Check(FirmwareRequest("alias.bin"));
  EXPECT_EQ(system.Read("/dev/test_firmware"), "the handler's choice\n");
}

TEST_F(Board, MissingFirmwareIsRefusedWithThePlacesSearched) {
  EXPECT_NE(system.Run(FirmwareRequest("absent.bin")).status, 0);
  system.AwaitLog("it is in none of the firmware_directories (/vendor/firmware/");
}

TEST_F(Board, AHotpluggedDiskHasItsRulesOwnerModeLabelAndLink) {
  PlugDisk();
  EXPECT_EQ(Describe("/dev/block/vdb"), "660 1000:1023 u:object_r:removable_device:s0");
  EXPECT_EQ(Describe("/sys/block/vdb/ro"), "640 1000:1007 u:object_r:sysfs:s0");
  EXPECT_EQ(system.Check("readlink /dev/block/pci/pci0000:00/0000:00:08.0/vdb"), "/dev/block/vdb");
}

TEST_F(Board, NoEventIsLostWhenEveryDaemonIsKilled) {
  using enum model::Daemon;
  PlugDisk();
  system.Signal(system.ProcessOf(kUeventd).pid(), SIGSTOP);
  board_monitor->Send("device_del plug");
  AwaitAbsence("/sys/block/vdb");
  const ProcEntry request = system.Spawn(FirmwareRequest("chip.bin"));
  system.AwaitFile("/sys/class/firmware/chip.bin");
  for (const auto daemon : {kEngine, kPropertyd, kSubcontextd, kVendorSubcontextd, kUeventd}) {
    const std::string domain = DomainOf(system.ProcessOf(daemon));
    system.Kill(daemon);
    EXPECT_EQ(DomainOf(system.ProcessOf(daemon)), domain);
  }

  system.AwaitGone(request.pid());
  EXPECT_EQ(system.Read("/dev/test_firmware"), "the chip's firmware\n");
  AwaitAbsence("/dev/block/vdb");
  EXPECT_EQ(system.Check("find /dev -name 'vdb*'"), "");
  Greet("Again");
  EXPECT_EQ(system.Check("wget -qO- 127.0.0.1:8080"), "Again from the example board");
}

TEST_F(Board, NoDeviceIsMissedAfterAnOverflow) {
  const int ueventd = system.ProcessOf(model::Daemon::kUeventd).pid();
  system.Signal(ueventd, SIGSTOP);
  system.Check("for _ in $(seq 400); do echo change >/sys/devices/virtual/mem/zero/uevent; done");
  system.Check("insmod /vendor/lib/modules/loop.ko");
  system.Signal(ueventd, SIGCONT);
  system.AwaitFile("/dev/loop-control");
  system.AwaitFile("/dev/block/loop7");
  EXPECT_EQ(Describe("/dev/loop-control"), "640 0:1000 u:object_r:block_device:s0");
  system.AwaitLog("uevents did not fit in the socket");
}

TEST_F(Board, AChordOnAHotpluggedKeyboardStartsAService) {
  PlugKeyboard();
  board_monitor->Send("sendkey a-b");
  system.AwaitProperty("sys.chord", "1");
}

TEST_F(Board, AKeyThatIsHeldAcrossAnEngineRestartStartsItsServiceOnce) {
  PlugKeyboard();
  board_monitor->Send("sendkey c 600000");
  system.AwaitState("held", "stopped");
  system.Check("splinit restart init-engine");
  AwaitTheEngineOnBothKeyboards();
  const model::ServiceStatus held = system.Service("held");
  EXPECT_EQ(held.state, model::ServiceState::kStopped);
  EXPECT_EQ(held.restarts, 0);
  EXPECT_EQ(held.exits.size(), 1);
}

TEST_F(Board, BootchartWorksWhileEnforcingAndAcrossADeath) {
  system.Check("setprop sys.chart 1");
  system.AwaitFile("/data/bootchart/proc_ps.log", "\n1 (");
  system.Kill(model::Daemon::kSubcontextd);
  system.Check("setprop sys.chart 0");
  system.AwaitProperty("sys.charted", "1");
  EXPECT_THAT(system.List("/data/bootchart"), ElementsAre("enabled", "header", "proc_diskstats.log",
                                                          "proc_ps.log", "proc_stat.log"));
}

TEST_F(Board, TheWatchdogIsFedBeyondItsTimeout) {
  const ProcEntry feeder = system.ProcessOf("feeder");
  EXPECT_EQ(DomainOf(feeder), "u:r:watchdogd:s0");
  system.Eventually("more feeds than the timeout has seconds", [&] {
    return system.Run("awk '/syscw/ { exit $2 <= 13 }' " + feeder.Path("io")).status == 0;
  });
  EXPECT_EQ(system.Read("/sys/class/watchdog/watchdog0/state"), "active\n");
  EXPECT_EQ(system.Read("/sys/class/watchdog/watchdog0/timeout"), "10\n");
  EXPECT_THAT(system.log(), Not(HasSubstr("watchdog: timer fired")));
}

TEST_F(Board, AVendorScriptMayNotWriteThePlatformsFile) {
  Greet("Intact");
  RunTheVendorsMisbehaviour();
  EXPECT_EQ(system.Read("/data/www/index.html"), "Intact from the example board\n");
  system.AwaitLogMatch("/vendor/etc/init/test.rc:3: [^\n]*SELinux");
}

TEST_F(Board, AVendorScriptMayNotSetThePlatformsProperty) {
  RunTheVendorsMisbehaviour();
  EXPECT_EQ(system.Get("sys.from_vendor"), "");
  system.AwaitLogMatch("/vendor/etc/init/test.rc:4: [^\n]*SELinux");
}

TEST_F(Board, AVendorScriptMayNotTriggerOnThePlatformsProperty) {
  RunTheVendorsMisbehaviour();
  EXPECT_EQ(system.Get("vendor.saw_secret"), "");
  system.AwaitLogMatch("/vendor/etc/init/test.rc:7: [^\n]*sys.secret");
}

TEST_F(Board, InitFindsThatThePolicyGuardsPerfEvents) {
  EXPECT_EQ(system.Get("sys.init.perf_lsm_hooks"), "1");
}

TEST_F(Board, AServiceEntersItsProgramsDomain) {
  EXPECT_THAT(GreetersOutput(), HasSubstr("u:r:greeter:s0\n"));
}

TEST_F(Board, AServiceSetsOnlyItsOwnProperties) {
  EXPECT_THAT(GreetersOutput(), HasSubstr("greeting allowed\n"));
  EXPECT_THAT(GreetersOutput(), HasSubstr("vendor refused\n"));
}

TEST_F(Board, AServicesSocketHasItsLabel) {
  GreetersOutput();
  EXPECT_EQ(Describe("/dev/socket/greeter"), "660 0:0 u:object_r:socket_device:s0");
}

TEST_F(Board, AServiceWithoutADomainIsRefused) {
  EXPECT_THAT(system.Run("splinit start stray").err,
              HasSubstr("/system/bin/sleep has no SELinux domain"));
}

}  // namespace
}  // namespace splinit::test
