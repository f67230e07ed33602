// ueventd on a fake machine.
#include <future>
#include <random>

#include "tests/unit/ueventd/fake_machine.h"

namespace splinit::test {
namespace {

using devices::Uevent;
using testing::ElementsAre;
using testing::IsEmpty;

constexpr char kDiskPath[] = "/devices/platform/soc/7c4000.mmc/mmc_host/mmc0/block/mmcblk0";

void PlugController(const FakeSysfs& machine) {
  machine.Plug("/devices/platform/soc/7c4000.mmc", "bus/platform");
}

Uevent PlugPartition(const FakeSysfs& machine, int number, const std::string& name) {
  return machine.Plug(
      Cat(kDiskPath, "/mmcblk0p", number), "class/block",
      Cat("MAJOR=179\nMINOR=", number, "\nDEVNAME=mmcblk0p", number, "\nPARTNAME=", name, "\n"));
}

Uevent PlugCharacter(const FakeSysfs& machine, const std::string& subsystem,
                     const std::string& name, int number) {
  return machine.Plug(Cat("/devices/virtual/", subsystem, "/", name), "class/" + subsystem,
                      Cat("MAJOR=10\nMINOR=", number, "\nDEVNAME=", name, "\n"));
}

Uevent WithAction(Uevent event, const std::string& action) {
  event.action = action;
  return event;
}

TEST(Coldboot, MakesNodesByTheLastMatchingRuleWithLabels) {
  FakeMachine machine(R"(
subsystem input
  devname uevent_devpath
  dirname /dev/input
/dev/input/* 0666 root root
/dev/input/event* 0660 root input
/dev/block/by-name/misc 0640 system radio
)",
                      "soc/7c4000.mmc");
  machine.Add({"file_contexts",
               "/dev(/.*)? u:object_r:device:s0\n/dev/block/by-name/misc u:object_r:misc:s0\n"});
  machine.setup.contexts = selinux::FileContexts::Load(machine.path());
  PlugController(machine);
  PlugPartition(machine, 1, "misc");
  PlugCharacter(machine, "input", "event0", 64);
  PlugCharacter(machine, "misc", "other", 65);
  // Only a real policy can label folders and links, so they are there beforehand.
  for (const char* folder :
       {"dev/input", "dev/block/by-name", "dev/block/platform/soc/7c4000.mmc/by-name"}) {
    ASSERT_TRUE(os::MakeDirectories(machine / folder).ok());
  }
  machine.StartUeventd();
  EXPECT_TRUE(machine.CatchUp());
  EXPECT_EQ(machine.Node("/dev/input/event0"), "c10:64 0660 0:1004 u:object_r:device:s0");
  EXPECT_EQ(machine.Node("/dev/other"), "c10:65 0600 0:0 u:object_r:device:s0");
  EXPECT_EQ(machine.Node("/dev/block/mmcblk0p1"), "b179:1 0640 1000:1001 u:object_r:misc:s0");
  for (const char* link :
       {"/dev/block/by-name/misc", "/dev/block/platform/soc/7c4000.mmc/mmcblk0p1",
        "/dev/block/platform/soc/7c4000.mmc/by-name/misc"}) {
    EXPECT_EQ(machine.Target(link), "/dev/block/mmcblk0p1") << link;
  }
}

TEST(Coldboot, FindsTheDevicesOfEveryKindOfSysRule) {
  const std::string owner = Cat(" 0640 ", getuid(), " ", getgid());
  FakeMachine machine(Cat("/sys/devices/system/cpu/cpu* a", owner, "\n/sys/class/leds/* b", owner,
                          "\n/sys/bus/i2c/devices/0-00* c", owner, "\n/sys/devices/*/leds/red d",
                          owner, "\n/sys/devices/*/red e", owner, "\n/sys/devices/*/red f", owner,
                          " no_fnm_pathname\n/sys/devices/i2c/0-0040 g", owner, "\n"));
  const std::map<std::string, std::pair<std::string, std::string>> devices = {
      {"/devices/system/cpu/cpu0", {"bus/cpu", "a"}},
      {"/devices/system/cpu/cpu0/cache/index0", {"bus/cache", "a"}},
      {"/devices/virtual/leds/red", {"class/leds", "bdf"}},
      {"/devices/i2c/0-0040", {"bus/i2c", "cg"}},
      {"/devices/i2c/1-0040", {"bus/i2c", ""}}};
  for (const auto& [path, about] : devices) {
    machine.Plug(path, about.first);
    for (const char name : std::string("abcdefg")) machine.Add({"sys" + path + "/" + name, ""});
  }
  machine.StartUeventd();
  for (const auto& [path, about] : devices) {
    std::string changed;
    for (const char name : std::string("abcdefg")) {
      if (machine.ModeOf("/sys" + path + "/" + name) == 0640) changed += name;
    }
    EXPECT_EQ(changed, about.second) << path;
  }
}

TEST(Coldboot, CorrectsAnEarlierNodeOnlyIfItHasARule) {
  FakeMachine machine(Cat("/dev/kmsg 0620 ", getuid(), " ", getgid(), "\n"));
  PlugCharacter(machine, "mem", "kmsg", 11);
  PlugCharacter(machine, "mem", "null", 3);
  machine.Add({"dev/kmsg", "c10:11 ", 0600});
  machine.Add({"dev/null", "c10:3 ", 0666});
  machine.StartUeventd();
  EXPECT_EQ(machine.ModeOf("/dev/kmsg"), 0620);
  EXPECT_EQ(machine.ModeOf("/dev/null"), 0666);
}

TEST(Coldboot, LabelsSysAlikeWithAndWithoutParallelRestorecon) {
  for (const char* rules :
       {"", "parallel_restorecon enabled\n",
        "parallel_restorecon enabled\nparallel_restorecon_dir /sys/\n"
        "parallel_restorecon_dir /sys/devices\nparallel_restorecon_dir /sys/devices/d1/\n"}) {
    FakeMachine machine(rules);
    machine.Add({"file_contexts", Cat(machine.path(), "/sys(/.*)? u:r:plain:s0\n", machine.path(),
                                      "/sys/.*/knob u:r:knob:s0\n")});
    if (!selinux::SetFileLabel(machine / "file_contexts", "u:r:plain:s0").ok()) {
      GTEST_SKIP() << "needs root on a kernel without SELinux";
    }
    machine.setup.contexts = selinux::FileContexts::Load(machine.path());
    std::map<std::string, std::string> labels = {
        {"sys", "plain"}, {"sys/devices", "plain"}, {"sys/power/knob", "knob"}};
    for (int i = 0; i < 50; ++i) {
      labels[Cat("sys/devices/d", i)] = "plain";
      labels[Cat("sys/devices/d", i, "/deep/knob")] = "knob";
    }
    for (const auto& [path, type] : labels) {
      if (type == "knob") machine.Add({path, ""});
    }
    machine.StartUeventd();
    for (const auto& [path, type] : labels) {
      EXPECT_EQ(selinux::FileLabel(machine / path), Cat("u:r:", type, ":s0")) << path << rules;
    }
  }
}

TEST(Hotplug, RemovesADeviceWhoseParentWasRenamed) {
  FakeMachine machine("");
  machine.StartUeventd();
  const Uevent tap = machine.Plug("/devices/virtual/net/old/macvtap/tap5", "class/macvtap",
                                  "MAJOR=241\nMINOR=1\n");
  machine.Send(tap);
  Uevent removal = machine.Unplug(tap);
  removal.path = "/devices/virtual/net/new/macvtap/tap5";
  machine.Send(removal);
  EXPECT_THAT(*os::ListDirectory(machine / "dev"), IsEmpty());
}

TEST(Hotplug, ALateRemovalSparesTheDeviceThatHasTheNumbersNow) {
  FakeMachine machine("");
  const Uevent removal = machine.Unplug(PlugCharacter(machine, "misc", "old", 1));
  PlugCharacter(machine, "misc", "new", 1);
  machine.StartUeventd();
  machine.Send(removal);
  EXPECT_EQ(machine.Node("/dev/new"), "c10:1 0600 0:0");
}

TEST(Hotplug, ANodeFollowsTheRuleOfItsNameAlsoIfUeventdDies) {
  if (getuid() != 0) GTEST_SKIP() << "a node without a rule is root's";
  struct Death {};
  FakeMachine machine("/dev/block/mapper/public 0666 root root\n");
  const Uevent mapped =
      machine.Plug("/devices/virtual/block/dm-0", "class/block", "MAJOR=253\nMINOR=0");
  machine.StartUeventd();
  machine.CatchUp();
  for (const auto& [name, mode] : {std::pair("public", 0666), {"secret", 0600}}) {
    machine.Add({"sys/devices/virtual/block/dm-0/dm/name", name});
    machine.at_each_step = [] { throw Death(); };
    EXPECT_THROW(machine.Send(WithAction(mapped, "change")), Death);
    machine.at_each_step = [] {};
    machine.StartUeventd();
    machine.CatchUp();
    EXPECT_EQ(machine.ModeOf("/dev/block/dm-0"), mode) << name;
  }
}

TEST(Hotplug, RemovesLinksThatSysfsCanNoLongerTell) {
  FakeMachine machine("", "soc/7c4000.mmc");
  machine.StartUeventd();
  PlugController(machine);
  const Uevent partition = PlugPartition(machine, 2, "my data/..");
  machine.Send(partition);
  EXPECT_EQ(machine.Target("/dev/block/by-name/my_data_.."), "/dev/block/mmcblk0p2");

  const Uevent removal = machine.Unplug(partition);
  machine.Unplug({.path = "/devices/platform/soc"});
  machine.StartUeventd();
  machine.Send(removal);
  EXPECT_EQ(Shell("find " + machine / "dev" + " ! -type d").out, "");
}

TEST(Hotplug, ALinkStaysWithTheFirstDiskThatHasItsName) {
  FakeMachine machine("", "soc/7c4000.mmc");
  PlugController(machine);
  PlugPartition(machine, 1, "boot");
  machine.StartUeventd();
  const Uevent second = PlugPartition(machine, 2, "boot");
  machine.Send(second);
  machine.Send(machine.Unplug(second));
  EXPECT_EQ(machine.Target("/dev/block/by-name/boot"), "/dev/block/mmcblk0p1");
}

TEST(Hotplug, FollowsTheNameOfAMappedDevice) {
  FakeMachine machine("");
  machine.StartUeventd();
  const Uevent mapped =
      machine.Plug("/devices/virtual/block/dm-0", "class/block", "MAJOR=253\nMINOR=0");
  machine.Send(mapped);
  machine.Add({"sys/devices/virtual/block/dm-0/dm/name", "old\n"});
  machine.Add({"sys/devices/virtual/block/dm-0/dm/uuid", "../../../escape\n"});
  machine.Send(WithAction(mapped, "change"));
  EXPECT_EQ(machine.Target("/dev/block/mapper/old"), "/dev/block/dm-0");
  machine.Add({"sys/devices/virtual/block/dm-0/dm/name", "new\n"});
  machine.Send(WithAction(mapped, "change"));
  EXPECT_EQ(Shell("cd " + machine / "dev" + " && find . -type l").out, "./block/mapper/new\n");
}

TEST(Hotplug, ADriverSectionGivesANodeWhileTheDriverIsBound) {
  FakeMachine machine("driver uio_demo\n devname sys_name\n dirname /dev/demo\n");
  const Uevent parent = machine.Plug("/devices/platform/demo", "bus/platform");
  machine.Plug("/devices/platform/demo/uio/uio0", "class/uio", "MAJOR=240\nMINOR=0\n");
  machine.Add({"sys/devices/platform/demo/uio/uio0/name", "engine\n"});
  machine.Link("sys/devices/platform/demo/uio/uio0/device", "../..");
  machine.StartUeventd();
  EXPECT_EQ(machine.Node("/dev/demo/engine"), "");

  machine.Link("sys/devices/platform/demo/driver", "../../../bus/platform/drivers/uio_demo");
  machine.Send(WithAction(parent, "bind"));
  EXPECT_EQ(machine.Node("/dev/demo/engine"), "c240:0 0600 0:0");
  unlink((machine / "sys/devices/platform/demo/driver").c_str());
  machine.Send(WithAction(parent, "unbind"));
  EXPECT_EQ(machine.Node("/dev/demo/engine"), "");
  EXPECT_EQ(machine.Node("/dev/uio0"), "c240:0 0600 0:0");
}

TEST(Overflow, AScanAddsAndRemovesAndKeepsWhatScriptsChanged) {
  FakeMachine machine(Cat("/dev/kept 0600 ", getuid(), " ", getgid(), "\n"));
  PlugCharacter(machine, "misc", "kept", 1);
  const Uevent gone = PlugCharacter(machine, "misc", "gone", 2);
  machine.StartUeventd();
  machine.CatchUp();
  chmod((machine / "dev/kept").c_str(), 0666);
  machine.Unplug(gone);
  PlugCharacter(machine, "misc", "new", 2);
  machine.drops = 2;
  // The ueventd that met the overflow died before it could scan.
  machine.StartUeventd();
  machine.CatchUp();
  EXPECT_THAT(*os::ListDirectory(machine / "dev"), ElementsAre("kept", "new"));
  EXPECT_EQ(machine.ModeOf("/dev/kept"), 0666);
}

TEST(Restart, ADeathAtAnyStepLosesNoEvent) {
  struct Death {};
  std::string undisturbed;
  for (int fatal_step = -1, steps = 0; fatal_step < steps; ++fatal_step) {
    FakeMachine machine("", "soc/7c4000.mmc");
    machine.setup.threads = 1;
    steps = 0;
    machine.at_each_step = [&] {
      if (steps++ == fatal_step) throw Death();
    };
    const auto survive = [&](const std::function<void()>& work) {
      try {
        work();
      } catch (const Death&) {
        machine.StartUeventd();
      }
    };
    PlugController(machine);
    const Uevent first = PlugPartition(machine, 1, "a");
    survive([&] { machine.StartUeventd(); });
    machine.CatchUp();
    machine.socket = {PlugPartition(machine, 2, "b"), machine.Unplug(first),
                      PlugPartition(machine, 1, "c"), PlugCharacter(machine, "misc", "d", 4)};
    survive([&] { machine.CatchUp(); });
    machine.CatchUp();
    const std::string listing = Shell("cd " + machine / "dev" + " && find . ! -type d | sort").out;
    if (fatal_step < 0) undisturbed = listing;
    EXPECT_EQ(listing, undisturbed) << "death at step " << fatal_step;
  }
  EXPECT_THAT(undisturbed, testing::HasSubstr("./block/by-name/b\n./block/by-name/c\n"));
  EXPECT_THAT(undisturbed, testing::Not(testing::HasSubstr("by-name/a")));
}

TEST(Ledger, SurvivesReopeningAndStaysSmall) {
  const os::UniqueFd file(memfd_create("state", MFD_CLOEXEC));
  std::map<std::string, ueventd::DeviceRecord> expected;
  std::mt19937 random(6);
  for (int life = 0; life < 20; ++life) {
    ueventd::Ledger ledger(*ueventd::Ledger::Map(file.get()));
    ASSERT_EQ(ledger.All(), expected);
    for (int change = 0; change < 1000; ++change) {
      const std::string key = Cat("c1:", random() % 50);
      expected[key] = {Cat("/devices/", random()), {"/dev/a", "/dev/b"}, {Cat("/dev/", random())}};
      if (random() % 3 == 0) expected[key] = {};
      ASSERT_TRUE(ledger.Store(key, expected[key]).ok());
      if (expected[key].nodes.empty()) expected.erase(key);
    }
  }
  struct stat info {};
  fstat(file.get(), &info);
  EXPECT_LT(info.st_blocks * 512, 256 << 10);
}

// "loading" is a plain file here, so it keeps all that was written: "10" is a whole transfer.
Uevent RequestFirmware(const FakeMachine& machine, const std::string& device,
                       const std::string& name) {
  machine.Add({Cat("sys/devices/", device, "/loading"), ""});
  machine.Add({Cat("sys/devices/", device, "/data"), ""});
  return machine.Plug("/devices/" + device, "class/firmware", "FIRMWARE=" + name);
}

std::string FirmwareAnswer(const FakeMachine& machine, const std::string& device) {
  return Cat(machine.Read(Cat("sys/devices/", device, "/loading")), " ",
             machine.Read(Cat("sys/devices/", device, "/data")));
}

TEST(Firmware, ComesFromTheFirstFolderAndNeverFromOutside) {
  FakeMachine machine("firmware_directories /one/ /two\n");
  machine.Add({"one/a.bin", "first"});
  machine.Add({"two/a.bin", "second"});
  machine.Add({"apex/com.chip/etc/firmware/sub/b.bin", "apex"});
  machine.Add({"secret", "secret"});
  RequestFirmware(machine, "early", "a.bin");
  machine.StartUeventd();
  machine.Send(RequestFirmware(machine, "apex", "sub/b.bin"));
  machine.Send(RequestFirmware(machine, "missing", "c.bin"));
  machine.Send(RequestFirmware(machine, "outside", "../secret"));
  machine.EndUeventd();
  EXPECT_EQ(FirmwareAnswer(machine, "early"), "10 first");
  EXPECT_EQ(FirmwareAnswer(machine, "apex"), "10 apex");
  EXPECT_EQ(FirmwareAnswer(machine, "missing"), "-1 ");
  EXPECT_EQ(FirmwareAnswer(machine, "outside"), "-1 ");
}

TEST(Firmware, IsAwaitedDuringTheBootWhileOtherEventsGoOn) {
  FakeMachine machine("firmware_directories /firmware\n");
  machine.Add({"dev/.booting", ""});
  machine.Add({"firmware/other", ""});
  machine.StartUeventd();
  machine.Send(RequestFirmware(machine, "late", "late.bin"));
  machine.Send(RequestFirmware(machine, "never", "never.bin"));
  machine.Send(PlugCharacter(machine, "misc", "next", 1));
  EXPECT_EQ(machine.Node("/dev/next"), "c10:1 0600 0:0");
  EXPECT_EQ(FirmwareAnswer(machine, "never"), " ");
  machine.Add({"late.bin", "late"});
  rename((machine / "late.bin").c_str(), (machine / "firmware/late.bin").c_str());
  unlink((machine / "dev/.booting").c_str());
  machine.EndUeventd();
  EXPECT_EQ(FirmwareAnswer(machine, "late"), "10 late");
  EXPECT_EQ(FirmwareAnswer(machine, "never"), "-1 ");
}

TEST(Firmware, AHandlerChoosesTheFileUnlessItFails) {
  if (getuid() != 0) GTEST_SKIP() << "only root can set a handler's groups";
  FakeMachine machine("firmware_directories /firmware\n");
  machine.Add({"handler",
               "#!/bin/sh\ncase $DEVPATH in *good) echo other-$FIRMWARE;;\n"
               "*outside) echo ../handler;; *) echo other-a; exit 1;; esac\n"});
  machine.setup.rules.firmware_handlers = {{{"/devices/h*"}, 0, 0, machine / "handler"}};
  machine.Add({"firmware/a", "default"});
  machine.Add({"firmware/other-a", "chosen"});
  for (const char* device : {"h-good", "h-outside", "h-failing", "plain-good"}) {
    RequestFirmware(machine, device, "a");
  }
  machine.StartUeventd();
  machine.EndUeventd();
  EXPECT_EQ(FirmwareAnswer(machine, "h-good"), "10 chosen");
  for (const char* device : {"h-outside", "h-failing", "plain-good"}) {
    EXPECT_EQ(FirmwareAnswer(machine, device), "10 default") << device;
  }
}

TEST(Modalias, LoadsModulesForOldAndNewDevices) {
  FakeMachine machine("modalias_handling enabled\n");
  machine.Add({"modules/modules.dep", "net.ko:\nkeys.ko:\nunused.ko:\n"});
  machine.Add(
      {"modules/modules.alias", "alias pci:v1* net\nalias usb:v2* keys\nalias x* unused\n"});
  std::vector<std::string> loaded;
  machine.module_options = {.directories = {machine / "modules"},
                            .insert = [&](const std::string& path, const std::string&) {
                              loaded.push_back(os::Basename(path));
                              return absl::OkStatus();
                            }};
  machine.Plug("/devices/pci0/1", "bus/pci", "MODALIAS=pci:v1d7\n");
  machine.StartUeventd();
  machine.Send(machine.Plug("/devices/pci0/usb1", "bus/usb", "MODALIAS=usb:v2p1\n"));
  machine.EndUeventd();
  EXPECT_THAT(loaded, ElementsAre("net.ko", "keys.ko"));
}

TEST(Modalias, TheColdbootIncludesTheDevicesOfAModuleThatLoadsAtTheLastMoment) {
  FakeMachine machine("modalias_handling enabled\n");
  machine.Add({"modules/modules.dep", "keys.ko:\n"});
  machine.Add({"modules/modules.alias", "alias usb:v2* keys\n"});
  std::promise<void> may_load;
  std::promise<void> has_loaded;
  machine.module_options = {.directories = {machine / "modules"},
                            .insert = [&](const std::string&, const std::string&) {
                              may_load.get_future().wait();
                              return absl::OkStatus();
                            }};
  machine.at_modules_idle = [&] { has_loaded.set_value(); };
  machine.StartUeventd();
  machine.socket = {machine.Plug("/devices/usb1", "bus/usb", "MODALIAS=usb:v2p1\n")};
  machine.at_empty_socket = [&] {
    may_load.set_value();
    has_loaded.get_future().wait();
    machine.socket = {PlugCharacter(machine, "misc", "keys", 1)};
  };
  EXPECT_FALSE(machine.CatchUp());
  machine.at_empty_socket = [] {};
  EXPECT_TRUE(machine.CatchUp());
  EXPECT_EQ(machine.Node("/dev/keys"), "c10:1 0600 0:0");
  machine.EndUeventd();
}

}  // namespace
}  // namespace splinit::test
