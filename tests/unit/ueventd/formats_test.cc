// The files and messages that ueventd, the module loader and the SELinux stage read.
#include <sys/socket.h>

#include <mutex>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "init-core/selinux_setup/policy_choice.h"
#include "lib/os/helper.h"
#include "lib/os/sockets.h"
#include "tests/unit/ueventd/fake_machine.h"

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

Words LinksOf(const FakeSysfs& machine, const devices::Uevent& event,
              const devices::BootDevices& boot) {
  Words paths;
  for (const auto& link : devices::BlockLinks(event, "node", machine.sysfs(), boot)) {
    paths.push_back(link.path);
  }
  return paths;
}

TEST(BlockLinks, OfPciAndXenDisks) {
  const FakeSysfs machine;
  const auto boot =
      devices::BootDevices::Parse("x,pci0000:00/0000:00:04.0", "", "vda,metadata;vdb,b");
  EXPECT_THAT(
      LinksOf(machine,
              {.path = "/devices/pci0000:00/0000:00:04.0/virtio1/block/vda", .device_name = "vda"},
              boot),
      ElementsAre("/dev/block/by-name/vda", "/dev/block/by-name/metadata",
                  "/dev/block/pci/pci0000:00/0000:00:04.0/vda"));
  EXPECT_THAT(
      LinksOf(machine, {.path = "/devices/vbd-768/block/xvda/xvda1", .partition_name = "a"}, boot),
      ElementsAre("/dev/block/vbd/768/by-name/a", "/dev/block/vbd/768/xvda1"));
  EXPECT_THAT(LinksOf(machine, {.path = "/devices/virtual/block/loop0"}, boot), IsEmpty());
}

TEST(BlockLinks, APartitionUuidSinglesOutOneDiskOfAController) {
  const FakeSysfs machine;
  machine.Plug("/devices/platform/ufs/0:0:0:0", "bus/scsi");
  machine.Plug("/devices/platform/ufs/0:0:0:1", "bus/scsi");
  const devices::Uevent first{.path = "/devices/platform/ufs/0:0:0:0/block/sda/sda1",
                              .partition_name = "a"};
  const devices::Uevent second{.path = "/devices/platform/ufs/0:0:0:1/block/sdb/sdb1",
                               .partition_name = "b",
                               .partition_uuid = "12-ab"};
  auto boot = devices::BootDevices::Parse("ufs", "12-AB", "");
  EXPECT_FALSE(boot.Learn(first, machine.sysfs()));
  EXPECT_TRUE(boot.Learn(second, machine.sysfs()));
  EXPECT_THAT(LinksOf(machine, first, boot), ElementsAre("/dev/block/scsi/ufs/0:0:0:0/by-name/a",
                                                         "/dev/block/scsi/ufs/0:0:0:0/sda1"));
  EXPECT_THAT(LinksOf(machine, second, boot), testing::Contains("/dev/block/by-name/b"));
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

class ModulesTest : public testing::Test {
 protected:
  modules::Loader MakeLoader(const std::string& command_line = "") {
    return modules::Loader(
        {.directories = {folder_.path()},
         .kernel_command_line = command_line,
         .insert = [this](const std::string& path, const std::string& options) -> absl::Status {
           if (path.ends_with("broken.ko")) return absl::NotFoundError("wrong kernel");
           const std::lock_guard lock(mutex_);
           loaded_.push_back(os::Basename(path) + (options.empty() ? "" : " " + options));
           return absl::OkStatus();
         }});
  }

  Folder folder_;
  std::mutex mutex_;
  Words loaded_;
};

TEST_F(ModulesTest, LoadInOrderWithSoftDependenciesAndOptions) {
  folder_.Add({"modules.dep",
               "k/snd-top.ko: k/mid.ko k/base.ko\nk/mid.ko: k/base.ko\nk/base.ko:\n"
               "pre.ko.xz:\npost.ko:\n"});
  folder_.Add({"modules.softdep", "softdep snd-top pre: crypto-x missing post: post\n"});
  folder_.Add({"modules.alias", "# comment\r\nalias crypto-* pre\r\nnonsense\r\n"});
  folder_.Add({"modules.options", "options snd_top a=1\noptions base load_sequential=1\n"});
  folder_.Add({"modules.load", "k/snd-top.ko\nbase\n"});
  modules::Loader loader = MakeLoader("quiet root=/a.b snd-top.b=\"x y\" mid.flag\n");
  EXPECT_TRUE(loader.LoadListed().ok());
  EXPECT_THAT(loaded_, ElementsAre("base.ko", "mid.ko flag", "pre.ko.xz",
                                   "snd-top.ko a=1 b=\"x y\"", "post.ko"));
  EXPECT_THAT(loader.problems(), ElementsAre(HasSubstr("modules.alias:3: expected: alias")));
  EXPECT_TRUE(loader.Load("mid").ok());
  EXPECT_EQ(loader.loaded_count(), 5);
}

TEST_F(ModulesTest, EachFailureHasItsReasonAndTheRestLoad) {
  folder_.Add({"modules.dep", "a.ko: broken.ko\nbroken.ko:\nb.ko: bad.ko\nbad.ko:\nc.ko:\n"});
  folder_.Add({"modules.blocklist", "blocklist bad\n"});
  folder_.Add({"modules.load", "a\nb\nunknown\nc\n"});
  modules::Loader loader = MakeLoader();
  EXPECT_EQ(loader.LoadListed().message(),
            "a needs broken: wrong kernel; unknown is not in modules.dep");
  EXPECT_THAT(loaded_, ElementsAre("c.ko"));
  EXPECT_EQ(loader.Load("b").message(), "b needs bad: bad is in modules.blocklist");
}

TEST_F(ModulesTest, ParallelLoadingKeepsDependenciesThroughSoftCycles) {
  std::string dependencies = "m0.ko:\n";
  std::string list;
  for (int i = 1; i < 64; ++i) {
    dependencies += Cat("m", i, ".ko:");
    for (int need = i; need != 0;) dependencies += Cat(" m", need /= 2, ".ko");
    dependencies += "\n";
    list = Cat("m", i, "\n", list);
  }
  folder_.Add({"modules.dep", dependencies});
  folder_.Add({"modules.softdep", "softdep m1 pre: m9\nsoftdep m3 post: m63 m3\n"});
  folder_.Add({"modules.load", list});
  EXPECT_TRUE(MakeLoader().LoadListed(4).ok());
  ASSERT_EQ(loaded_.size(), 64);
  const auto place = [&](int i) {
    return std::find(loaded_.begin(), loaded_.end(), Cat("m", i, ".ko"));
  };
  for (int i = 1; i < 64; ++i) EXPECT_TRUE(place(i / 2) < place(i)) << i;
}

TEST(Helper, EachWayToFailIsNamed) {
  const auto run = [](const Words& words, os::Nanos timeout = 60 * os::kSecond) {
    const auto result =
        os::RunHelper({.arguments = words, .environment = {"A=b"}, .timeout = timeout});
    return result.ok() ? *result : std::string(result.status().message());
  };
  EXPECT_EQ(run({"/bin/sh", "-c", "echo $A$HOME"}), "b");
  EXPECT_EQ(run({"/bin/sh", "-c", "exit 3"}), "/bin/sh exited with status 3");
  EXPECT_EQ(run({"/nonexistent"}), "cannot run /nonexistent: No such file or directory");
  EXPECT_EQ(run({"/bin/sleep", "600"}, os::kMillisecond), "/bin/sleep did not finish within 1 ms");
  EXPECT_EQ(run({"/bin/sh", "-c", "exec /bin/sleep 600 >&- 2>&-"}, 100 * os::kMillisecond),
            "/bin/sh did not finish within 100 ms");
}

TEST(FileContexts, RankAcrossPartitionsAndSurviveBadLines) {
  const Folder tree;
  tree.Add(
      {"system/etc/selinux/plat_file_contexts",
       "/dev(/.*)? u:r:dev:s0\r\n/dev/exact u:r:exact:s0 # note\r\n/dev/x.* -b u:r:block:s0\r\n"
       "/dev/(open u:r:a:s0\r\n/dev/y -q u:r:a:s0\r\n/dev/z\r\n/dev/skip <<none>>"});
  tree.Add({"vendor/etc/selinux/vendor_file_contexts", "/dev/e.* u:r:vendor:s0\n"});
  std::vector<selinux::FileContexts::BadLine> bad;
  const auto contexts = selinux::FileContexts::Load(tree.path(), &bad);
  ASSERT_EQ(bad.size(), 3);
  EXPECT_EQ(Cat(bad[0].file, ":", bad[0].line), "/system/etc/selinux/plat_file_contexts:4");
  EXPECT_EQ(contexts.Lookup("/dev/exact", 0), "u:r:exact:s0");
  EXPECT_EQ(contexts.Lookup("/dev/else", 0), "u:r:vendor:s0");
  EXPECT_EQ(contexts.Lookup("/dev/x1", S_IFBLK), "u:r:block:s0");
  EXPECT_EQ(contexts.Lookup("/dev/x1", S_IFCHR), "u:r:dev:s0");
  EXPECT_EQ(contexts.Lookup("/dev/skip", 0), "");
  EXPECT_EQ(contexts.Lookup("/data", 0), "");
}

TEST(FileContexts, OfAndroidLoad) {
  SKIP_WITHOUT_CORPUS();
  for (const char* tree : {"android-13", "android-main"}) {
    std::vector<selinux::FileContexts::BadLine> bad;
    const auto contexts = selinux::FileContexts::Load(CorpusPath(tree), &bad);
    for (const auto& line : bad)
      ADD_FAILURE() << line.file << ":" << line.line << " " << line.cause;
    EXPECT_EQ(contexts.Lookup("/system/bin/init", S_IFREG), "u:object_r:init_exec:s0");
    EXPECT_EQ(contexts.Lookup("/dev/socket/property_service", S_IFSOCK),
              "u:object_r:property_socket:s0");
  }
}

TEST(PolicyChoice, FollowsAndroidsOrder) {
  const Folder tree;
  const auto choice = [&](const Words& arguments = {}) {
    const auto chosen = selinux_setup::ChoosePolicy(tree.path(), props::BootArguments(arguments));
    if (!chosen.ok()) return std::string(chosen.status().message());
    Words names;
    for (const std::string& source : chosen->sources) names.push_back(os::Basename(source));
    return os::Basename(chosen->compiled) + absl::StrJoin(names, " ");
  };
  EXPECT_EQ(choice(), "");
  tree.Add({"sepolicy", ""});
  EXPECT_EQ(choice(), "sepolicy");
  tree.Add({"system/etc/selinux/plat_sepolicy.cil", ""});
  tree.Add({"vendor/etc/selinux/vendor_sepolicy.cil", ""});
  EXPECT_EQ(choice(), "plat_sepolicy.cil vendor_sepolicy.cil");
  tree.Add({"vendor/etc/selinux/precompiled_sepolicy", ""});
  tree.Add({"vendor/etc/selinux/precompiled_sepolicy.plat_sepolicy_and_mapping.sha256", "ab\n"});
  tree.Add({"system/etc/selinux/plat_sepolicy_and_mapping.sha256", "ab"});
  tree.Add({"debug_ramdisk/userdebug_plat_sepolicy.cil", ""});
  EXPECT_EQ(choice({"androidboot.verifiedbootstate=green"}), "precompiled_sepolicy");
  EXPECT_EQ(choice({"androidboot.verifiedbootstate=orange"}),
            "userdebug_plat_sepolicy.cil vendor_sepolicy.cil");
  tree.Add({"product/etc/selinux/product_sepolicy_and_mapping.sha256", "cd"});
  tree.Add({"vendor/etc/selinux/plat_sepolicy_vers.txt", "33.0\n"});
  EXPECT_THAT(choice(), HasSubstr("names version 33.0, but there is no"));
  tree.Add({"system/etc/selinux/mapping/33.0.cil", ""});
  EXPECT_EQ(choice(), "plat_sepolicy.cil 33.0.cil vendor_sepolicy.cil");
}

TEST(PolicyChoice, OnlyADebuggableBuildMayBePermissive) {
  const Folder tree;
  const props::BootArguments permissive({"androidboot.selinux=permissive"});
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  tree.Add({"system/build.prop", "ro.debuggable=0\n"});
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  tree.Add({"system/build.prop", "ro.debuggable=1\nro.debuggable=0\n"});
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  tree.Add({"system/build.prop", "ro.debuggable=0\r\nro.debuggable=1\r\n"});
  EXPECT_FALSE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), props::BootArguments()));
}

}  // namespace
}  // namespace splinit::test
