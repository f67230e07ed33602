// The files and messages that ueventd reads.
#include <sys/socket.h>

#include "absl/strings/str_split.h"
#include "lib/os/sockets.h"
#include "tests/unit/ueventd/fake_system.h"

namespace splinit::test {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

Words Describe(const std::vector<model::Finding>& findings) {
  Words lines;
  for (const model::Finding& finding : findings) {
    lines.push_back(Cat(finding.where.file, ":", finding.where.line, " ", finding.code));
  }
  return lines;
}

devices::LoadedRules LoadFrom(const std::string& root,
                              std::map<std::string, std::string> properties) {
  return devices::LoadRules(
      root, [&](std::string_view name) { return properties[std::string(name)]; }, {});
}

TEST(Uevent, IsParsedFromTheKernelsBytes) {
  const devices::Uevent event = devices::ParseUevent(
      "add@/devices/x/vda1\0ACTION=add\0DEVPATH=/devices/x/vda1\0SUBSYSTEM=block\0MAJOR=254\0"
      "MINOR=1\0DEVNAME=vda1\0PARTNAME=a=b\0SEQNUM=7\0"s);
  EXPECT_EQ(Cat(event.action, " ", event.path, " ", event.major, ":", event.minor, " ",
                event.device_name, " ", event.partition_name),
            "add /devices/x/vda1 254:1 vda1 a=b");
  EXPECT_FALSE(devices::ParseUevent("MAJOR=-4\0MINOR=99999999999"s).has_node());
}

TEST(Uevent, FromAProcessIsDiscarded) {
  const auto pair = os::MakeSocketPair(SOCK_DGRAM);
  const int on = 1;
  setsockopt(pair->first.get(), SOL_SOCKET, SO_PASSCRED, &on, sizeof on);
  ASSERT_TRUE(os::SendPacket(pair->second.get(), "ACTION=add\0DEVPATH=/devices/x\0"s).ok());
  EXPECT_FALSE(devices::ReceiveUevent(pair->first.get(), /*peek=*/true));
  EXPECT_EQ(ErrnoOf(os::ReceivePacket(pair->first.get(), MSG_DONTWAIT).status()), EAGAIN);
}

TEST(NodePath, FollowsAndroidsDefaultsAndStaysInsideDev) {
  const auto path_of = [](const char* subsystem, const char* name,
                          const devices::Placement* placement = nullptr) {
    return devices::NodePath({.path = "/devices/a/base",
                              .subsystem = subsystem,
                              .device_name = name,
                              .major = 189,
                              .minor = 130},
                             devices::Sysfs("/nonexistent"), placement)
        .value_or("refused");
  };
  EXPECT_EQ(path_of("tty", "x/y"), "/dev/base");
  EXPECT_EQ(path_of("block", "x"), "/dev/block/base");
  EXPECT_EQ(path_of("usb", "bus/usb/001/002"), "/dev/bus/usb/001/002");
  EXPECT_EQ(path_of("usb", ""), "/dev/bus/usb/002/003");
  EXPECT_EQ(path_of("usbmon", "usbmon0"), "");
  EXPECT_EQ(path_of("misc", "dm-user/a"), "/dev/dm-user/a");
  EXPECT_EQ(path_of("usb", "../etc/passwd"), "refused");
  EXPECT_EQ(path_of("misc", "dm-user/../../x"), "refused");
  const devices::Placement by_name{devices::Placement::kDevname, "/dev/snd/"};
  EXPECT_EQ(path_of("sound", "a/b", &by_name), "/dev/snd/a/b");
  EXPECT_EQ(path_of("sound", "", &by_name), "refused");
}

Words LinksOf(const FakeSysfs& fake, const devices::Uevent& event,
              const devices::BootDevices& boot) {
  Words paths;
  for (const auto& link : devices::BlockLinks(event, "node", fake.sysfs(), boot)) {
    paths.push_back(link.path);
  }
  return paths;
}

TEST(BlockLinks, OfPciAndXenDisks) {
  const FakeSysfs fake;
  const auto boot =
      devices::BootDevices::Parse("x,pci0000:00/0000:00:04.0", "", "vda,metadata;vdb,b");
  EXPECT_THAT(
      LinksOf(fake,
              {.path = "/devices/pci0000:00/0000:00:04.0/virtio1/block/vda", .device_name = "vda"},
              boot),
      ElementsAre("/dev/block/by-name/vda", "/dev/block/by-name/metadata",
                  "/dev/block/pci/pci0000:00/0000:00:04.0/vda"));
  EXPECT_THAT(
      LinksOf(fake, {.path = "/devices/vbd-768/block/xvda/xvda1", .partition_name = "a"}, boot),
      ElementsAre("/dev/block/vbd/768/by-name/a", "/dev/block/vbd/768/xvda1"));
  EXPECT_THAT(LinksOf(fake, {.path = "/devices/virtual/block/loop0"}, boot), IsEmpty());
}

TEST(BlockLinks, APartitionUuidSinglesOutOneDiskOfAController) {
  const FakeSysfs fake;
  fake.Plug("/devices/platform/ufs/0:0:0:0", "bus/scsi");
  fake.Plug("/devices/platform/ufs/0:0:0:1", "bus/scsi");
  const devices::Uevent first{.path = "/devices/platform/ufs/0:0:0:0/block/sda/sda1",
                              .partition_name = "a"};
  const devices::Uevent second{.path = "/devices/platform/ufs/0:0:0:1/block/sdb/sdb1",
                               .partition_name = "b",
                               .partition_uuid = "12-ab"};
  auto boot = devices::BootDevices::Parse("ufs", "12-AB", "");
  EXPECT_FALSE(boot.Learn(first, fake.sysfs()));
  EXPECT_TRUE(boot.Learn(second, fake.sysfs()));
  EXPECT_THAT(LinksOf(fake, first, boot), ElementsAre("/dev/block/scsi/ufs/0:0:0:0/by-name/a",
                                                      "/dev/block/scsi/ufs/0:0:0:0/sda1"));
  EXPECT_THAT(LinksOf(fake, second, boot), testing::Contains("/dev/block/by-name/b"));
}

TEST(Pattern, HasAndroidsWildcards) {
  EXPECT_TRUE((devices::Pattern{"/dev/a*"}.Matches("/dev/ab/c")));
  EXPECT_FALSE((devices::Pattern{"/dev/a[0-9]*"}.Matches("/dev/a1")));
  EXPECT_FALSE((devices::Pattern{"/dev/a?"}.Matches("/dev/a1")));
  EXPECT_TRUE((devices::Pattern{"/dev/[ab]*/c"}.Matches("/dev/b1/c")));
  EXPECT_FALSE((devices::Pattern{"/dev/*/c"}.Matches("/dev/a/b/c")));
  EXPECT_TRUE((devices::Pattern{"/dev/*/c", true}.Matches("/dev/a/b/c")));
}

TEST(Rules, EveryKeywordIsReadFromAFileSavedOnWindows) {
  devices::Rules rules;
  std::vector<model::Finding> findings;
  const auto imports = devices::ParseRules(
      "u.rc",
      "\xef\xbb\xbfimport /a\r\nfirmware_directories /b /c\r\nmodalias_handling enabled\r\n"
      "uevent_socket_rcvbuf_size 16M\r\nparallel_restorecon enabled\r\nparallel_restorecon_dir "
      "/sys\r\n"
      "external_firmware_handler /devices/*/x system radio /bin/h\r\ndriver d\r\n\tdevname "
      "sys_name\r\n"
      "\tdirname /dev/d # caf\xe9\r\n/sys/x a 0664 system log\r\n/dev/null 0666 root shell",
      {}, rules, findings);
  EXPECT_THAT(Describe(findings), IsEmpty());
  ASSERT_EQ(imports.size(), 1);
  EXPECT_EQ(imports[0].path, "/a");
  EXPECT_THAT(rules.firmware_directories, ElementsAre("/b", "/c"));
  EXPECT_TRUE(rules.modalias_handling && rules.parallel_restorecon);
  EXPECT_EQ(rules.socket_buffer_size, 16 << 20);
  EXPECT_THAT(rules.parallel_restorecon_directories, ElementsAre("/sys"));
  EXPECT_EQ(rules.firmware_handlers.at(0).group, 1001);
  EXPECT_EQ(rules.drivers["d"].source, devices::Placement::kSysName);
  EXPECT_EQ(rules.drivers["d"].directory, "/dev/d");
  EXPECT_EQ(rules.attributes.at(0).access, (devices::Access{0664, 1000, 1007}));
  EXPECT_EQ(rules.AccessFor({"/dev/null"}), (devices::Access{0666, 0, 2000}));
}

TEST(Rules, ABadLineIsNamedAndTheRestCounts) {
  devices::Rules rules;
  std::vector<model::Finding> findings;
  devices::ParseRules("u.rc", R"(subsytem a
dirname /dev/a
/dev/a 0999 root root
/dev/a 0666 nobodie root
/sys/a 0666 root root
subsystem a
  dirname /dev/../etc
subsystem a
  dirname /dev/second
uevent_socket_rcvbuf_size 4G
/dev/b 0640 root root
)",
                      {}, rules, findings);
  EXPECT_THAT(Describe(findings),
              ElementsAre("u.rc:1 unknown-ueventd-keyword", "u.rc:2 misplaced-ueventd-option",
                          "u.rc:3 bad-ueventd-rule", "u.rc:4 unknown-user",
                          "u.rc:5 bad-ueventd-rule", "u.rc:7 bad-ueventd-rule",
                          "u.rc:8 duplicate-ueventd-rule", "u.rc:10 bad-ueventd-rule"));
  EXPECT_THAT(findings[0].message, HasSubstr("did you mean 'subsystem'"));
  EXPECT_EQ(rules.subsystems["a"].directory, "/dev");
  EXPECT_EQ(rules.nodes.size(), 1);
}

TEST(Rules, ImportsFollowTheirFileAndOlderPathsDependOnTheApiLevel) {
  const Folder tree;
  tree.Add({"system/etc/ueventd.rc", "import /${ro.hardware}\n/dev/a 0600 root root\n"});
  tree.Add({"board/1.rc", "/dev/a 0640 root root\nimport /system/etc/ueventd.rc\n"});
  tree.Add({"board/nested/2.rc", "/dev/a 0666 root root\n"});
  tree.Add({"ueventd.board.rc", ""});
  const auto old = LoadFrom(tree.path(), {{"ro.hardware", "board"}});
  EXPECT_THAT(old.files, ElementsAre("/system/etc/ueventd.rc", "/board/1.rc", "/ueventd.board.rc"));
  EXPECT_EQ(old.rules.AccessFor({"/dev/a"}), (devices::Access{0640, 0, 0}));
  EXPECT_THAT(
      Describe(
          LoadFrom(tree.path(), {{"ro.hardware", "board"}, {"ro.product.first_api_level", "33"}})
              .findings),
      ElementsAre("/board/1.rc:2 repeated-import", "/ueventd.board.rc:0 legacy-ueventd-path"));
}

TEST(Rules, OfThePhoneLoadWithTheirImport) {
  const devices::LoadedRules loaded = LoadFrom(SourcePath("tests/trees/phone"), {});
  EXPECT_THAT(Describe(loaded.findings), IsEmpty());
  EXPECT_EQ(loaded.rules.nodes.size(), 3);
  EXPECT_EQ(loaded.rules.attributes.size(), 1);
}

TEST(Rules, OfTheOldPhoneGetTheFoldersThatItsReleaseHadBuiltIn) {
  const devices::LoadedRules loaded = LoadFrom(SourcePath("tests/trees/old-phone"), {});
  EXPECT_THAT(Describe(loaded.findings), IsEmpty());
  EXPECT_EQ(loaded.rules.subsystems.at("input").directory, "/dev/input");
}

TEST(Rules, EveryFileOfTheCorpusLoads) {
  SKIP_WITHOUT_CORPUS();
  const Words files = absl::StrSplit(Shell("find " + CorpusPath(".") + " -name 'ueventd*.rc'").out,
                                     '\n', absl::SkipEmpty());
  EXPECT_GE(files.size(), 16);
  Words mistakes;
  for (const std::string& file : files) {
    devices::Rules rules;
    std::vector<model::Finding> findings;
    devices::ParseRules(os::Basename(file), *os::ReadFile(file), {}, rules, findings);
    EXPECT_GT(rules.nodes.size() + rules.attributes.size(), 0) << file;
    // Device trees define users of their own at build time.
    std::erase_if(findings,
                  [](const model::Finding& finding) { return finding.code == "unknown-user"; });
    for (const std::string& line : Describe(findings)) mistakes.push_back(line);
  }
  EXPECT_THAT(mistakes, testing::UnorderedElementsAre(
                            "ueventd.rc:217 bad-ueventd-rule", "ueventd.rc:218 bad-ueventd-rule",
                            "ueventd.rc:219 bad-ueventd-rule", "ueventd.rc:260 bad-ueventd-rule",
                            "ueventd.samsungexynos8895.rc:133 unknown-ueventd-keyword",
                            "ueventd.samsungexynos8895.rc:176 bad-ueventd-rule"));
  EXPECT_EQ(LoadFrom(CorpusPath("android-4.4"), {}).rules.subsystems.at("input").directory,
            "/dev/input");
}

TEST(NodePath, ASubsystemWithoutDevnameTakesTheKernelsName) {
  devices::Rules rules;
  std::vector<model::Finding> findings;
  devices::ParseRules("/u.rc", "subsystem dma_heap\n dirname /dev/heaps\n", {}, rules, findings);
  const devices::Uevent event{.path = "/devices/a/base",
                              .subsystem = "dma_heap",
                              .device_name = "x/y",
                              .major = 1,
                              .minor = 2};
  EXPECT_EQ(
      *devices::NodePath(event, devices::Sysfs("/nonexistent"), &rules.subsystems.at("dma_heap")),
      "/dev/heaps/x/y");
}

}  // namespace
}  // namespace splinit::test
