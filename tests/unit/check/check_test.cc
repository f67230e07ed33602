#include "tools/cli/check/check.h"

#include <elf.h>

#include "lib/os/files.h"
#include "tests/boot/harness.h"
#include "tests/unit/check/findings.h"
#include "tools/cli/check/codes.h"

namespace splinit::check {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

TEST(Check, FindsNothingInASoundTree) {
  EXPECT_THAT(
      InTree(R"(import /vendor/etc/init/hw/init.${ro.hardware}.rc
on late-init
    trigger boot
on boot
    # This happens on boot
    mkdir /data/a ${mode:-0700} system system
    exec -- /system/bin/sh -c "echo $$HOME > /data/a/b"
    class_start main
    start ${which}.x
service a /system/bin/daemon
    class main
service b.x /bin/sleep 1
    disabled
)",
             {{"vendor/etc/init/hw/init.board.rc", "on boot\n stop a\n"},
              {"vendor/etc/init/hw/init.other.rc", "service a /system/bin/daemon\n class main\n"},
              {"vendor/build.prop", "ro.hardware=board\n"}}),
      IsEmpty());
}

TEST(Check, FindsEachMistakeInAScript) {
  const std::string started = "on init\n start s\n";
  const std::pair<std::string, std::string> cases[] = {
      {"on init\n start nobody\n", "2 error undefined-service"},
      {started + "service s /bin/sh\nservice s /bin/sh\n", "4 error duplicate-service"},
      {"service s /bin/sh\n", "1 warning never-started"},
      {"service s /bin/sh\n disabled\n", "1 note never-started"},
      {"on pre-init\n setprop a b\n", "1 warning never-raised"},
      {"on boot\n setprop a b\n", "1 warning never-raised"},
      {"import /gone.rc\n", "1 warning dangling-import"},
      {"import /${x}.rc\n", "1 note unset-property"},
      {"on init\n trigger a\non a\n trigger init\n", "2 error trigger-loop"},
      {"on property:a=1\n setprop a 1\n", "2 error trigger-loop"},
      {"on init && property:a=1\n trigger init\n", "2 warning trigger-loop"},
      {"on init\n setprop a b\n#on late-init\n setprop c d\n", "3 warning swallowed-header"},
      {"on init\n setprop a b\n# the endon boot\n setprop c d\n", "3 warning swallowed-header"},
      {"on init\n exec -- /bin/sh \\\non late-init\n", "3 warning swallowed-header"},
      {"on init\n exec -- /bin/echo a > /b\n", "2 warning shell-syntax"},
      {"on init\n exec -- /bin/sh -c 'a b'\n", "2 warning shell-syntax"},
      {"on init\n write /a $HOME\n", "2 warning bare-expansion"},
      {"on init\n write /a ${b\n", "2 error bad-argument"},
      {"on init\n chmod 0988 /${a}\n", "2 error bad-argument"},
      {"on init\n chown sytem /a\n", "2 error unknown-user"},
      {started + "service s /bin/sh\n group system nosuch\n", "4 warning unknown-user"},
      {started + "service s /bin/sh\n group nosuch system\n", "4 error unknown-user"},
      {"on init\n mount tmpfs tmpfs /a mode=0755 uid=0\n", "2 warning ignored-argument"},
      {"on init\n mount tmpfs tmpfs /a nosuid,nodev\n", "2 warning bad-argument"},
      {"on init\n mount /dev/block/a /a ext4\n", "2 error bad-argument"},
      {"on property:a==1\n setprop b 1\n", "1 warning bad-trigger"},
      {"on property:a=1 && property:b=1\n setprop a 1\n", "2 warning trigger-loop"},
      {"on init\n enable s\nservice s /bin/sh\n disabled\n", "3 warning never-started"},
      {"on init\n restart --only-if-running s\nservice s /bin/sh\n", "3 warning never-started"},
      {"service s /bin/sh\n onrestart start s\n", "1 warning never-started"},
      {"on init\n setcon u:r:init:s0\n", "2 warning obsolete"},
      {"on init\n setprop a..b 1\n", "2 error illegal-property-name"},
      {"on property:a/b=1\n setprop a 1\n", "1 error illegal-property-name"},
      {"on init\n setprop a " + std::string(92, 'x') + "\n", "2 error illegal-property-value"},
      {"on init\n setprop ctl.start a\n", "2 error control-property"},
      {"on init\n setprop ro.a 1\n setprop ro.a 2\n", "3 error read-only-set-twice"},
      {started + "service s /system/bin/deamon\n", "3 error missing-program"},
      {started + "service s /apex/a/bin/a\n", "3 note missing-program"},
      {started + "service s /" + kFirstScript + "\n", "3 error program-not-executable"},
      {"on init\n write /sys/devices/system/cpu/cpu*/online 1\n", "2 warning unexpanded-wildcard"},
      {"on init\n chown system system /dev/tty*\n", "2 warning unexpanded-wildcard"},
      {"on init\n exec -- /bin/rm /data/*\n", "2 warning unexpanded-wildcard"},
      {"on init\n wait_for_prop init.svc.nobody running\n", "2 warning undefined-service"},
      {"on property:persist.x=1\n setprop a b\n", "1 warning persist-not-loaded"},
      {"service s /system/bin/gone\n disabled\n interface a b\n", "1 warning missing-program"},
      {started + "service s daemon\n", "3 warning relative-program"},
  };
  for (const auto& [script, finding] : cases) {
    EXPECT_THAT(InTree(script), ElementsAre("init.rc:" + finding)) << script;
  }
}

TEST(Check, TakesAStarForTextOrForAShellAsMeant) {
  EXPECT_THAT(
      InTree("on init\n write /a /*\n setprop a /*\n exec -- /bin/sh -c \"/bin/rm /a/*\"\n"),
      IsEmpty());
}

TEST(Check, SuggestsTheServiceThatAStateTriggerMeans) {
  EXPECT_THAT(
      MessagesIn({{kFirstScript,
                   "on property:init.svc.wifi=running\n start wifid\nservice wifid /bin/sh\n"}}),
      ElementsAre(
          "init.svc.wifi is never set: no script defines service 'wifi'; did you mean 'wifid'?"));
}

TEST(Check, SaysThatReadinessNeedsNotify) {
  const std::string script = "on property:init.svc_ready.db=1\n start db\nservice db /bin/sh\n";
  EXPECT_THAT(InTree(script), ElementsAre("init.rc:1 warning never-ready"));
  EXPECT_THAT(MessagesIn({{kFirstScript, script}}),
              ElementsAre(HasSubstr("has no 'notify'; add it")));
  EXPECT_THAT(InTree(script + " notify\n"), IsEmpty());
}

TEST(Check, FollowsNeeds) {
  const std::string script = "service app /bin/sh\n needs db\non init\n start app\n";
  EXPECT_THAT(InTree(script), ElementsAre("init.rc:1 error undefined-service"));
  EXPECT_THAT(InTree(script + "service db /bin/sh\n disabled\n"), IsEmpty());
  EXPECT_THAT(InTree(script + "service db /bin/sh\n needs app\n"),
              ElementsAre("init.rc:1 error needs-cycle"));
}

TEST(Check, TakesAPersistentTriggerWhereTheValuesMayBeLoaded) {
  const std::string script = "on property:persist.x=1\n setprop a b\n";
  EXPECT_THAT(InTree(script + "on init\n load_persist_props\n"), IsEmpty());
  EXPECT_THAT(InFolder({{"vendor/etc/init/a.rc", script}}), IsEmpty());
}

TEST(Check, FlagsAFirmwareDirectoryWithoutASlashForStockAndroid) {
  const test::File rules{"ueventd.rc", "firmware_directories /odm/firmware/ /vendor/firmware\n"};
  EXPECT_THAT(InFolder({rules}), IsEmpty());
  EXPECT_THAT(InFolder({rules}, {.stock = true}),
              ElementsAre("ueventd.rc:1 error stock-firmware-directory"));
}

TEST(Check, FlagsAnOwnerInUeventdsRulesThatStockAndroidLacks) {
  EXPECT_THAT(InTree("",
                     {{"system/etc/group", "www:x:33:\n"},
                      {"system/etc/ueventd.rc", "/dev/a 0660 root www\n"}},
                     {.stock = true}),
              ElementsAre("ueventd.rc:1 error stock-extension"));
}

TEST(Check, TakesOnlyFstabsForFstabs) {
  EXPECT_THAT(InFolder({{"fstab.5.gz", "x\n"},
                        {"fstab.5", "x\n"},
                        {"fstab.vim", "x\n"},
                        {"vold.fstab", "x\n"},
                        {"fstab.sm7250", "x\n"}}),
              ElementsAre("fstab.sm7250:1 error fstab-columns"));
}

TEST(Check, LeavesADistributionsOwnFilesAlone) {
  const std::vector<test::File> debian = {{"etc/os-release", "ID=debian\n"},
                                          {"etc/mail.rc", "set ask\n"},
                                          {"usr/share/doc/mount/examples/fstab", "x\n"}};
  EXPECT_THAT(InFolder(debian), ElementsAre("splinit:0 note no-scripts"));
  EXPECT_THAT(InTree("on init\n bogus\n", debian), ElementsAre("init.rc:2 error unknown-command"));
}

TEST(Check, ReadsALinuxRootByItsConventions) {
  EXPECT_THAT(InFolder({{"etc/os-release", "ID=debian\n"},
                        {"etc/passwd", "www:x:33:33::/:/bin/sh\n"},
                        {"usr/lib/splinit/boot.rc", "on init\n start gone\n"},
                        {"usr/lib/splinit/a.rc", "replaced\n"},
                        {"etc/splinit/a.rc", "on init\n chown www /a\n chown radio /a\n"}}),
              ElementsAre("a.rc:3 error unknown-user", "boot.rc:2 error undefined-service"));
}

TEST(Check, LooksAcrossFiles) {
  const std::string contexts = "system/etc/selinux/plat_";
  EXPECT_THAT(
      InTree("on init\n setprop a.n many\n setprop ro.a 1\n class_start default\n"
             "service a /system/bin/daemon\nservice b /system/bin/other\n",
             {{contexts + "property_contexts", "a.n u:object_r:a:s0 exact int\nbroken\n"},
              {contexts + "file_contexts",
               "/system(/.*)? u:object_r:system_file:s0\n"
               "/system/bin/other u:object_r:other_exec:s0\n/( u:r:a:s0\n"},
              {"system/bin/other", "#!/bin/bash\n"},
              {"system/build.prop", "ro.a=0\nro.a=2\na.n=1.5\n"},
              {"system/etc/init/hw/lost.rc", ""},
              {"system/etc/init/ueventd.rc", "on init\n start ueventd\n", 0664},
              {"vendor/etc/fstab.x", "/dev/a /a ext4 ro wait,check,=aes-256-xts\n"},
              {"vendor/etc/ueventd.rc", "/sys/a 0660 root root\n"}}),
      ElementsAre("build.prop:2 warning read-only-set-twice",
                  "build.prop:3 error wrong-property-type", "init.rc:2 error wrong-property-type",
                  "init.rc:3 warning read-only-set-twice", "init.rc:5 warning unlabeled-program",
                  "init.rc:6 error missing-interpreter", "lost.rc:0 warning unused-script",
                  "ueventd.rc:0 warning writable-script",
                  "plat_file_contexts:3 error bad-file-context",
                  "plat_property_contexts:2 error bad-property-context",
                  "fstab.x:1 error fstab-nameless-flag", "ueventd.rc:1 error bad-ueventd-rule"));
}

std::string ElfWithLoader(const std::string& loader) {
  struct Head {
    Elf64_Ehdr file;
    Elf64_Phdr segment;
  };
  const Head head{{.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64},
                   .e_phoff = sizeof(Elf64_Ehdr),
                   .e_phnum = 1},
                  {.p_type = PT_INTERP, .p_offset = sizeof(Head), .p_filesz = loader.size()}};
  return std::string(reinterpret_cast<const char*>(&head), sizeof head) + loader;
}

TEST(Check, FindsProgramsThatTheKernelCannotRun) {
  const std::string script = "on init\n exec -- /system/bin/a\n";
  const std::pair<std::string, std::string> cases[] = {
      {ElfWithLoader("/lib64/ld-linux-x86-64.so.2"), "error"},
      {ElfWithLoader("/vendor/bin/loader"), "note"},
      {"\xef\xbb\xbf#!/bin/sh\n", "error"},
      {"#!/bin/sh -e\r\n", "error"},
      {"echo hello\n", "warning"},
  };
  for (const auto& [content, severity] : cases) {
    EXPECT_THAT(InTree(script, {{"system/bin/a", content, 0755}}),
                ElementsAre("init.rc:2 " + severity + " missing-interpreter"))
        << content;
  }
  const test::Tree android(script, {{"system/bin/a", ElfWithLoader("/system/bin/linker64")}});
  ASSERT_EQ(
      symlink("/apex/com.android.runtime/bin/linker64", (android / "system/bin/linker64").c_str()),
      0);
  EXPECT_THAT(Summarize({{android.path()}}), IsEmpty());
}

TEST(Check, GivesOnlyNotesForWhatAPartialTreeCannotTell) {
  const std::string script =
      "import /elsewhere.rc\non their-event\n start theirs\n"
      "service s /vendor/bin/s\n class special\n user vendor_s\n";
  for (const char* path : {"vendor/etc/init/a.rc", "source/a.rc"}) {
    const std::vector<std::string> findings = InFolder({{path, script}});
    EXPECT_GE(findings.size(), 5);
    EXPECT_THAT(findings, testing::Each(HasSubstr(" note "))) << path;
  }
}

TEST(Check, TakesATreeWithOneScriptForManyServicesAsNotBuilt) {
  std::string script = "on init\n class_start default\n";
  for (int i = 0; i < 11; ++i) script += Cat("service s", i, " /system/bin/s", i, "\n");
  EXPECT_THAT(InTree(script), ElementsAre("init.rc:3 note missing-program"));
}

TEST(Check, FindsAFlagAmongTheOptionsOfAnFstab) {
  EXPECT_THAT(InFolder({{"fstab.a", "/dev/block/a /a ext4 ro,wait,check defaults\n"}}),
              ElementsAre("fstab.a:1 warning fstab-columns"));
}

TEST(Check, TakesExclusiveSetsAndOverridesForWhatTheyAre) {
  EXPECT_THAT(
      InTree("on property:a=1\n setprop ro.b 1\non property:a=2\n setprop ro.b 2\n start s\n"
             "service s /bin/sh\nservice s /bin/sh\n override\n"),
      IsEmpty());
}

TEST(Check, SilencesByCode) {
  const std::string script =
      "on init\n start a # splinit: ignore undefined-service\n"
      " # splinit: ignore undefined-service\n start b\n start c\n";
  EXPECT_THAT(InTree(script), ElementsAre("init.rc:5 error undefined-service"));
  EXPECT_THAT(InTree(script + "# splinit: ignore-file undefined-service, bogus\n"),
              ElementsAre("init.rc:6 warning unknown-code"));
  EXPECT_THAT(InTree(script, {}, {.ignored_codes = {"undefined-service"}}), IsEmpty());
  EXPECT_THAT(InTree(script, {}, {.ignored_codes = {"undefined-servcie"}}),
              ElementsAre(HasSubstr("did you mean 'undefined-service'")));
}

TEST(Check, SilencesAStatementHoweverTheCommentIsLaidOut) {
  for (const std::string lines :
       {" #splinit:ignore undefined-service\n start a\n",
        " # splinit: ignore undefined-service\n # splinit: ignore obsolete\n # Why.\n start a\n",
        " start \\\n a # splinit: ignore undefined-service\n",
        "# splinit: ignore swallowed-header\n#on boot\n setprop a b\n"}) {
    EXPECT_THAT(InTree("on init\n" + lines + " start b\n"),
                ElementsAre(Cat("init.rc:", std::ranges::count(lines, '\n') + 2,
                                " error undefined-service")))
        << lines;
  }
}

TEST(Check, FollowsLinksOutOfASourceFolder) {
  const test::Folder folder;
  folder.Add({"outside.rc", "bogus\n"});
  folder.Add({"source/a.rc", "\nbogus\n"});
  ASSERT_EQ(symlink("../outside.rc", (folder / "source/b.rc").c_str()), 0);
  ASSERT_EQ(symlink("a.rc", (folder / "source/c.rc").c_str()), 0);
  EXPECT_THAT(Summarize({{folder / "source"}}),
              ElementsAre("a.rc:2 error outside-section", "b.rc:1 error outside-section"));
}

TEST(Check, FlagsWhatStockAndroidWouldNotTake) {
  const std::string script =
      "\xef\xbb\xbfon init\n start s\n load_all_props\n wait_for_prop init.svc_ready.s 1\n"
      "service s /bin/sh\n notify\n user www\n";
  const test::File passwd{"system/etc/passwd", "www:x:33:33::/:/bin/sh\n"};
  EXPECT_THAT(InTree(script, {passwd}), IsEmpty());
  EXPECT_THAT(InTree(script, {passwd}, {.stock = true}),
              ElementsAre("init.rc:1 error stock-encoding", "init.rc:3 error stock-removed",
                          "init.rc:4 error stock-extension", "init.rc:6 error stock-extension",
                          "init.rc:7 error stock-extension"));
  EXPECT_THAT(InTree("on init\n start s\nservice s /bin/sh\n", {}, {.stock = true}),
              ElementsAre("init.rc:3 note no-user"));
  for (const char* line : {"chown www /a", "mkdir /a 0700 www www", "exec - www -- /bin/true"}) {
    EXPECT_THAT(InTree(Cat("on init\n ", line), {passwd, {"system/etc/group", "www:x:33:\n"}},
                       {.stock = true}),
                ElementsAre("init.rc:2 error stock-extension"))
        << line;
  }
}

TEST(Check, TakesSingleFilesTogether) {
  const test::Folder folder;
  folder.Add({"a.rc", "on boot\n start b\n bogus\n"});
  folder.Add({"b.rc", "service b /b\n disabled\n"});
  folder.Add({"notes.txt", ""});
  EXPECT_THAT(Summarize({{folder / "a.rc", folder / "b.rc"}}),
              ElementsAre("a.rc:3 error unknown-command"));
  EXPECT_FALSE(Check({{folder / "notes.txt"}}).ok());
  EXPECT_FALSE(Check({{folder / "missing.rc"}}).ok());
}

TEST(Check, PassesTheExampleSystem) {
  EXPECT_THAT(Summarize({{test::SourcePath("rootfs")}}), testing::Each(HasSubstr(" note ")));
}

TEST(Check, FindsNoErrorInAndroidsOwnTrees) {
  SKIP_WITHOUT_CORPUS();
  for (const char* release : {"4.4", "8.1", "11", "13", "main"}) {
    const Options options{{test::CorpusPath(Cat("android-", release))},
                          {{"ro.hardware", "ranchu"}, {"ro.zygote", "zygote64"}}};
    EXPECT_THAT(Summarize(options), testing::Each(Not(HasSubstr(" error ")))) << release;
  }
}

TEST(Check, FindsTheKnownMistakesOfRealDevices) {
  SKIP_WITHOUT_CORPUS();
  const std::string devices = test::CorpusPath("devices");
  std::vector<std::string> errors;
  const std::vector<std::string> names = *os::ListDirectory(devices);
  for (const std::string& device : names) {
    for (const std::string& line : Summarize({{Cat(devices, "/", device)}})) {
      if (line.find(" error ") != std::string::npos) errors.push_back(line);
    }
  }
  EXPECT_THAT(errors, testing::IsSupersetOf({"init.smdk4210.rc:54 error wrong-section",
                                             "ueventd.rc:217 error bad-ueventd-rule"}));
  // Waydroid's Android is patched to know the user "host".
  EXPECT_THAT(errors, testing::Each(Not(HasSubstr("init.waydroid.rc"))));
}

TEST(Check, HasEveryCodeInItsManual) {
  const std::string manual = *os::ReadFile(test::SourcePath("docs/check.md"));
  for (const std::string_view code : kCodes) {
    EXPECT_NE(manual.find(Cat("`", code, "`")), std::string::npos) << code;
  }
}

}  // namespace
}  // namespace splinit::check
