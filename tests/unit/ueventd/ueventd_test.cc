// ueventd on a fake fake.
#include <future>
#include <random>

#include "tests/unit/ueventd/fake_system.h"

namespace splinit::test {
namespace {

using devices::Uevent;
using testing::ElementsAre;
using testing::IsEmpty;

constexpr char kDiskPath[] = "/devices/platform/soc/7c4000.mmc/mmc_host/mmc0/block/mmcblk0";

void PlugController(const FakeSysfs& fake) {
  fake.Plug("/devices/platform/soc/7c4000.mmc", "bus/platform");
}

Uevent PlugPartition(const FakeSysfs& fake, int number, const std::string& name) {
  return fake.Plug(
      Cat(kDiskPath, "/mmcblk0p", number), "class/block",
      Cat("MAJOR=179\nMINOR=", number, "\nDEVNAME=mmcblk0p", number, "\nPARTNAME=", name, "\n"));
}

Uevent PlugCharacter(const FakeSysfs& fake, const std::string& subsystem, const std::string& name,
                     int number) {
  return fake.Plug(Cat("/devices/virtual/", subsystem, "/", name), "class/" + subsystem,
                   Cat("MAJOR=10\nMINOR=", number, "\nDEVNAME=", name, "\n"));
}

Uevent WithAction(Uevent event, const std::string& action) {
  event.action = action;
  return event;
}

TEST(Coldboot, MakesNodesByTheLastMatchingRuleWithLabels) {
  FakeSystem fake(R"(
subsystem input
  devname uevent_devpath
  dirname /dev/input
/dev/input/* 0666 root root
/dev/input/event* 0660 root input
/dev/block/by-name/misc 0640 system radio
)",
                  "soc/7c4000.mmc");
  fake.Add({"file_contexts",
            "/dev(/.*)? u:object_r:device:s0\n/dev/block/by-name/misc u:object_r:misc:s0\n"});
  fake.setup.contexts = selinux::FileContexts::Load(fake.path());
  PlugController(fake);
  PlugPartition(fake, 1, "misc");
  PlugCharacter(fake, "input", "event0", 64);
  PlugCharacter(fake, "misc", "other", 65);
  // Only a real policy can label folders and links, so they are there beforehand.
  for (const char* folder :
       {"dev/input", "dev/block/by-name", "dev/block/platform/soc/7c4000.mmc/by-name"}) {
    ASSERT_TRUE(os::MakeDirectories(fake / folder).ok());
  }
  fake.StartUeventd();
  EXPECT_TRUE(fake.CatchUp());
  EXPECT_EQ(fake.Node("/dev/input/event0"), "c10:64 0660 0:1004 u:object_r:device:s0");
  EXPECT_EQ(fake.Node("/dev/other"), "c10:65 0600 0:0 u:object_r:device:s0");
  EXPECT_EQ(fake.Node("/dev/block/mmcblk0p1"), "b179:1 0640 1000:1001 u:object_r:misc:s0");
  for (const char* link :
       {"/dev/block/by-name/misc", "/dev/block/platform/soc/7c4000.mmc/mmcblk0p1",
        "/dev/block/platform/soc/7c4000.mmc/by-name/misc"}) {
    EXPECT_EQ(fake.Target(link), "/dev/block/mmcblk0p1") << link;
  }
}

TEST(Coldboot, FindsTheDevicesOfEveryKindOfSysRule) {
  const std::string owner = Cat(" 0640 ", getuid(), " ", getgid());
  FakeSystem fake(Cat("/sys/devices/system/cpu/cpu* a", owner, "\n/sys/class/leds/* b", owner,
                      "\n/sys/bus/i2c/devices/0-00* c", owner, "\n/sys/devices/*/leds/red d", owner,
                      "\n/sys/devices/*/red e", owner, "\n/sys/devices/*/red f", owner,
                      " no_fnm_pathname\n/sys/devices/i2c/0-0040 g", owner, "\n"));
  const std::map<std::string, std::pair<std::string, std::string>> devices = {
      {"/devices/system/cpu/cpu0", {"bus/cpu", "a"}},
      {"/devices/system/cpu/cpu0/cache/index0", {"bus/cache", "a"}},
      {"/devices/virtual/leds/red", {"class/leds", "bdf"}},
      {"/devices/i2c/0-0040", {"bus/i2c", "cg"}},
      {"/devices/i2c/1-0040", {"bus/i2c", ""}}};
  for (const auto& [path, about] : devices) {
    fake.Plug(path, about.first);
    for (const char name : std::string("abcdefg")) fake.Add({"sys" + path + "/" + name, ""});
  }
  fake.StartUeventd();
  for (const auto& [path, about] : devices) {
    std::string changed;
    for (const char name : std::string("abcdefg")) {
      if (fake.ModeOf("/sys" + path + "/" + name) == 0640) changed += name;
    }
    EXPECT_EQ(changed, about.second) << path;
  }
}

TEST(Coldboot, CorrectsAnEarlierNodeOnlyIfItHasARule) {
  FakeSystem fake(Cat("/dev/kmsg 0620 ", getuid(), " ", getgid(), "\n"));
  PlugCharacter(fake, "mem", "kmsg", 11);
  PlugCharacter(fake, "mem", "null", 3);
  fake.Add({"dev/kmsg", "c10:11 ", 0600});
  fake.Add({"dev/null", "c10:3 ", 0666});
  fake.StartUeventd();
  EXPECT_EQ(fake.ModeOf("/dev/kmsg"), 0620);
  EXPECT_EQ(fake.ModeOf("/dev/null"), 0666);
}

TEST(Coldboot, LabelsSysAlikeWithAndWithoutParallelRestorecon) {
  for (const char* rules :
       {"", "parallel_restorecon enabled\n",
        "parallel_restorecon enabled\nparallel_restorecon_dir /sys/\n"
        "parallel_restorecon_dir /sys/devices\nparallel_restorecon_dir /sys/devices/d1/\n"}) {
    FakeSystem fake(rules);
    fake.Add({"file_contexts", Cat(fake.path(), "/sys(/.*)? u:r:plain:s0\n", fake.path(),
                                   "/sys/.*/knob u:r:knob:s0\n")});
    if (!selinux::SetFileLabel(fake / "file_contexts", "u:r:plain:s0").ok()) {
      GTEST_SKIP() << "needs root on a kernel without SELinux";
    }
    fake.setup.contexts = selinux::FileContexts::Load(fake.path());
    std::map<std::string, std::string> labels = {
        {"sys", "plain"}, {"sys/devices", "plain"}, {"sys/power/knob", "knob"}};
    for (int i = 0; i < 50; ++i) {
      labels[Cat("sys/devices/d", i)] = "plain";
      labels[Cat("sys/devices/d", i, "/deep/knob")] = "knob";
    }
    for (const auto& [path, type] : labels) {
      if (type == "knob") fake.Add({path, ""});
    }
    fake.StartUeventd();
    for (const auto& [path, type] : labels) {
      EXPECT_EQ(selinux::FileLabel(fake / path), Cat("u:r:", type, ":s0")) << path << rules;
    }
  }
}

TEST(Hotplug, RemovesADeviceWhoseParentWasRenamed) {
  FakeSystem fake("");
  fake.StartUeventd();
  const Uevent tap =
      fake.Plug("/devices/virtual/net/old/macvtap/tap5", "class/macvtap", "MAJOR=241\nMINOR=1\n");
  fake.Send(tap);
  Uevent removal = fake.Unplug(tap);
  removal.path = "/devices/virtual/net/new/macvtap/tap5";
  fake.Send(removal);
  EXPECT_THAT(*os::ListDirectory(fake / "dev"), IsEmpty());
}

TEST(Hotplug, ALateRemovalSparesTheDeviceThatHasTheNumbersNow) {
  FakeSystem fake("");
  const Uevent removal = fake.Unplug(PlugCharacter(fake, "misc", "old", 1));
  PlugCharacter(fake, "misc", "new", 1);
  fake.StartUeventd();
  fake.Send(removal);
  EXPECT_EQ(fake.Node("/dev/new"), "c10:1 0600 0:0");
}

TEST(Hotplug, ANodeFollowsTheRuleOfItsNameAlsoIfUeventdDies) {
  if (getuid() != 0) GTEST_SKIP() << "a node without a rule is root's";
  struct Death {};
  FakeSystem fake("/dev/block/mapper/public 0666 root root\n");
  const Uevent mapped =
      fake.Plug("/devices/virtual/block/dm-0", "class/block", "MAJOR=253\nMINOR=0");
  fake.StartUeventd();
  fake.CatchUp();
  for (const auto& [name, mode] : {std::pair("public", 0666), {"secret", 0600}}) {
    fake.Add({"sys/devices/virtual/block/dm-0/dm/name", name});
    fake.at_each_step = [] { throw Death(); };
    EXPECT_THROW(fake.Send(WithAction(mapped, "change")), Death);
    fake.at_each_step = [] {};
    fake.StartUeventd();
    fake.CatchUp();
    EXPECT_EQ(fake.ModeOf("/dev/block/dm-0"), mode) << name;
  }
}

TEST(Hotplug, RemovesLinksThatSysfsCanNoLongerTell) {
  FakeSystem fake("", "soc/7c4000.mmc");
  fake.StartUeventd();
  PlugController(fake);
  const Uevent partition = PlugPartition(fake, 2, "my data/..");
  fake.Send(partition);
  EXPECT_EQ(fake.Target("/dev/block/by-name/my_data_.."), "/dev/block/mmcblk0p2");

  const Uevent removal = fake.Unplug(partition);
  fake.Unplug({.path = "/devices/platform/soc"});
  fake.StartUeventd();
  fake.Send(removal);
  EXPECT_EQ(Shell("find " + fake / "dev" + " ! -type d").out, "");
}

TEST(Hotplug, ALinkStaysWithTheFirstDiskThatHasItsName) {
  FakeSystem fake("", "soc/7c4000.mmc");
  PlugController(fake);
  PlugPartition(fake, 1, "boot");
  fake.StartUeventd();
  const Uevent second = PlugPartition(fake, 2, "boot");
  fake.Send(second);
  fake.Send(fake.Unplug(second));
  EXPECT_EQ(fake.Target("/dev/block/by-name/boot"), "/dev/block/mmcblk0p1");
}

TEST(Hotplug, FollowsTheNameOfAMappedDevice) {
  FakeSystem fake("");
  fake.StartUeventd();
  const Uevent mapped =
      fake.Plug("/devices/virtual/block/dm-0", "class/block", "MAJOR=253\nMINOR=0");
  fake.Send(mapped);
  fake.Add({"sys/devices/virtual/block/dm-0/dm/name", "old\n"});
  fake.Add({"sys/devices/virtual/block/dm-0/dm/uuid", "../../../escape\n"});
  fake.Send(WithAction(mapped, "change"));
  EXPECT_EQ(fake.Target("/dev/block/mapper/old"), "/dev/block/dm-0");
  fake.Add({"sys/devices/virtual/block/dm-0/dm/name", "new\n"});
  fake.Send(WithAction(mapped, "change"));
  EXPECT_EQ(Shell("cd " + fake / "dev" + " && find . -type l").out, "./block/mapper/new\n");
}

TEST(Hotplug, ADriverSectionGivesANodeWhileTheDriverIsBound) {
  FakeSystem fake("driver uio_demo\n devname sys_name\n dirname /dev/demo\n");
  const Uevent parent = fake.Plug("/devices/platform/demo", "bus/platform");
  fake.Plug("/devices/platform/demo/uio/uio0", "class/uio", "MAJOR=240\nMINOR=0\n");
  fake.Add({"sys/devices/platform/demo/uio/uio0/name", "engine\n"});
  fake.Link("sys/devices/platform/demo/uio/uio0/device", "../..");
  fake.StartUeventd();
  EXPECT_EQ(fake.Node("/dev/demo/engine"), "");

  fake.Link("sys/devices/platform/demo/driver", "../../../bus/platform/drivers/uio_demo");
  fake.Send(WithAction(parent, "bind"));
  EXPECT_EQ(fake.Node("/dev/demo/engine"), "c240:0 0600 0:0");
  unlink((fake / "sys/devices/platform/demo/driver").c_str());
  fake.Send(WithAction(parent, "unbind"));
  EXPECT_EQ(fake.Node("/dev/demo/engine"), "");
  EXPECT_EQ(fake.Node("/dev/uio0"), "c240:0 0600 0:0");
}

TEST(Overflow, AScanAddsAndRemovesAndKeepsWhatScriptsChanged) {
  FakeSystem fake(Cat("/dev/kept 0600 ", getuid(), " ", getgid(), "\n"));
  PlugCharacter(fake, "misc", "kept", 1);
  const Uevent gone = PlugCharacter(fake, "misc", "gone", 2);
  fake.StartUeventd();
  fake.CatchUp();
  chmod((fake / "dev/kept").c_str(), 0666);
  fake.Unplug(gone);
  PlugCharacter(fake, "misc", "new", 2);
  fake.drops = 2;
  // The ueventd that met the overflow died before it could scan.
  fake.StartUeventd();
  fake.CatchUp();
  EXPECT_THAT(*os::ListDirectory(fake / "dev"), ElementsAre("kept", "new"));
  EXPECT_EQ(fake.ModeOf("/dev/kept"), 0666);
}

TEST(Restart, ADeathAtAnyStepLosesNoEvent) {
  struct Death {};
  std::string undisturbed;
  for (int fatal_step = -1, steps = 0; fatal_step < steps; ++fatal_step) {
    FakeSystem fake("", "soc/7c4000.mmc");
    fake.setup.threads = 1;
    steps = 0;
    fake.at_each_step = [&] {
      if (steps++ == fatal_step) throw Death();
    };
    const auto survive = [&](const std::function<void()>& work) {
      try {
        work();
      } catch (const Death&) {
        fake.StartUeventd();
      }
    };
    PlugController(fake);
    const Uevent first = PlugPartition(fake, 1, "a");
    survive([&] { fake.StartUeventd(); });
    fake.CatchUp();
    fake.socket = {PlugPartition(fake, 2, "b"), fake.Unplug(first), PlugPartition(fake, 1, "c"),
                   PlugCharacter(fake, "misc", "d", 4)};
    survive([&] { fake.CatchUp(); });
    fake.CatchUp();
    const std::string listing = Shell("cd " + fake / "dev" + " && find . ! -type d | sort").out;
    if (fatal_step < 0) undisturbed = listing;
    EXPECT_EQ(listing, undisturbed) << "death at step " << fatal_step;
  }
  EXPECT_THAT(undisturbed, testing::HasSubstr("./block/by-name/b\n./block/by-name/c\n"));
  EXPECT_THAT(undisturbed, testing::Not(testing::HasSubstr("by-name/a")));
}

TEST(DeviceDatabase, SurvivesReopeningAndStaysSmall) {
  const os::UniqueFd file(memfd_create("state", MFD_CLOEXEC));
  std::map<std::string, ueventd::DeviceRecord> expected;
  std::mt19937 random(6);
  for (int life = 0; life < 20; ++life) {
    ueventd::DeviceDatabase database(*ueventd::DeviceDatabase::Map(file.get()));
    ASSERT_EQ(database.All(), expected);
    for (int change = 0; change < 1000; ++change) {
      const std::string key = Cat("c1:", random() % 50);
      expected[key] = {Cat("/devices/", random()), {"/dev/a", "/dev/b"}, {Cat("/dev/", random())}};
      if (random() % 3 == 0) expected[key] = {};
      ASSERT_TRUE(database.Store(key, expected[key]).ok());
      if (expected[key].nodes.empty()) expected.erase(key);
    }
  }
  struct stat info {};
  fstat(file.get(), &info);
  EXPECT_LT(info.st_blocks * 512, 256 << 10);
}

// "loading" is a plain file here, so it keeps all that was written: "10" is a whole transfer.
Uevent RequestFirmware(const FakeSystem& fake, const std::string& device, const std::string& name) {
  fake.Add({Cat("sys/devices/", device, "/loading"), ""});
  fake.Add({Cat("sys/devices/", device, "/data"), ""});
  return fake.Plug("/devices/" + device, "class/firmware", "FIRMWARE=" + name);
}

std::string FirmwareAnswer(const FakeSystem& fake, const std::string& device) {
  return Cat(fake.Read(Cat("sys/devices/", device, "/loading")), " ",
             fake.Read(Cat("sys/devices/", device, "/data")));
}

TEST(Firmware, ComesFromTheFirstFolderAndNeverFromOutside) {
  FakeSystem fake("firmware_directories /one/ /two\n");
  fake.Add({"one/a.bin", "first"});
  fake.Add({"two/a.bin", "second"});
  fake.Add({"apex/com.chip/etc/firmware/sub/b.bin", "apex"});
  fake.Add({"secret", "secret"});
  RequestFirmware(fake, "early", "a.bin");
  fake.StartUeventd();
  fake.Send(RequestFirmware(fake, "apex", "sub/b.bin"));
  fake.Send(RequestFirmware(fake, "missing", "c.bin"));
  fake.Send(RequestFirmware(fake, "outside", "../secret"));
  fake.EndUeventd();
  EXPECT_EQ(FirmwareAnswer(fake, "early"), "10 first");
  EXPECT_EQ(FirmwareAnswer(fake, "apex"), "10 apex");
  EXPECT_EQ(FirmwareAnswer(fake, "missing"), "-1 ");
  EXPECT_EQ(FirmwareAnswer(fake, "outside"), "-1 ");
}

TEST(Firmware, IsAwaitedDuringTheBootWhileOtherEventsGoOn) {
  FakeSystem fake("firmware_directories /firmware\n");
  fake.Add({"dev/.booting", ""});
  fake.Add({"firmware/other", ""});
  fake.StartUeventd();
  fake.Send(RequestFirmware(fake, "late", "late.bin"));
  fake.Send(RequestFirmware(fake, "never", "never.bin"));
  fake.Send(PlugCharacter(fake, "misc", "next", 1));
  EXPECT_EQ(fake.Node("/dev/next"), "c10:1 0600 0:0");
  EXPECT_EQ(FirmwareAnswer(fake, "never"), " ");
  fake.Add({"late.bin", "late"});
  rename((fake / "late.bin").c_str(), (fake / "firmware/late.bin").c_str());
  unlink((fake / "dev/.booting").c_str());
  fake.EndUeventd();
  EXPECT_EQ(FirmwareAnswer(fake, "late"), "10 late");
  EXPECT_EQ(FirmwareAnswer(fake, "never"), "-1 ");
}

TEST(Firmware, AHandlerChoosesTheFileUnlessItFails) {
  if (getuid() != 0) GTEST_SKIP() << "only root can set a handler's groups";
  FakeSystem fake("firmware_directories /firmware\n");
  fake.Add({"handler",
            "#!/bin/sh\ncase $DEVPATH in *good) echo other-$FIRMWARE;;\n"
            "*outside) echo ../handler;; *) echo other-a; exit 1;; esac\n"});
  fake.setup.rules.firmware_handlers = {{{"/devices/h*"}, 0, 0, fake / "handler"}};
  fake.Add({"firmware/a", "default"});
  fake.Add({"firmware/other-a", "chosen"});
  for (const char* device : {"h-good", "h-outside", "h-failing", "plain-good"}) {
    RequestFirmware(fake, device, "a");
  }
  fake.StartUeventd();
  fake.EndUeventd();
  EXPECT_EQ(FirmwareAnswer(fake, "h-good"), "10 chosen");
  for (const char* device : {"h-outside", "h-failing", "plain-good"}) {
    EXPECT_EQ(FirmwareAnswer(fake, device), "10 default") << device;
  }
}

TEST(Modalias, LoadsModulesForOldAndNewDevices) {
  FakeSystem fake("modalias_handling enabled\n");
  fake.Add({"modules/modules.dep", "net.ko:\nkeys.ko:\nunused.ko:\n"});
  fake.Add({"modules/modules.alias", "alias pci:v1* net\nalias usb:v2* keys\nalias x* unused\n"});
  std::vector<std::string> loaded;
  fake.module_options = {.directories = {fake / "modules"},
                         .insert = [&](const std::string& path, const std::string&) {
                           loaded.push_back(os::Basename(path));
                           return absl::OkStatus();
                         }};
  fake.Plug("/devices/pci0/1", "bus/pci", "MODALIAS=pci:v1d7\n");
  fake.StartUeventd();
  fake.Send(fake.Plug("/devices/pci0/usb1", "bus/usb", "MODALIAS=usb:v2p1\n"));
  fake.EndUeventd();
  EXPECT_THAT(loaded, ElementsAre("net.ko", "keys.ko"));
}

TEST(Modalias, TheColdbootIncludesTheDevicesOfAModuleThatLoadsAtTheLastMoment) {
  FakeSystem fake("modalias_handling enabled\n");
  fake.Add({"modules/modules.dep", "keys.ko:\n"});
  fake.Add({"modules/modules.alias", "alias usb:v2* keys\n"});
  std::promise<void> may_load;
  std::promise<void> has_loaded;
  fake.module_options = {.directories = {fake / "modules"},
                         .insert = [&](const std::string&, const std::string&) {
                           may_load.get_future().wait();
                           return absl::OkStatus();
                         }};
  fake.at_modules_idle = [&] { has_loaded.set_value(); };
  fake.StartUeventd();
  fake.socket = {fake.Plug("/devices/usb1", "bus/usb", "MODALIAS=usb:v2p1\n")};
  fake.at_empty_socket = [&] {
    may_load.set_value();
    has_loaded.get_future().wait();
    fake.socket = {PlugCharacter(fake, "misc", "keys", 1)};
  };
  EXPECT_FALSE(fake.CatchUp());
  fake.at_empty_socket = [] {};
  EXPECT_TRUE(fake.CatchUp());
  EXPECT_EQ(fake.Node("/dev/keys"), "c10:1 0600 0:0");
  fake.EndUeventd();
}

}  // namespace
}  // namespace splinit::test
