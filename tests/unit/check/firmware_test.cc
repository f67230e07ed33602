// Dumps of Android: what is an error there, and programs' libraries.
#include "lib/selinux/optional_access.h"
#include "tests/boot/libc_sample.h"
#include "tests/unit/check/findings.h"
#include "tests/unit/elf/sample.h"

namespace splinit::check {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

using Files = std::vector<test::File>;

constexpr char kVendorScript[] = "vendor/etc/init/a.rc";

std::string DynamicProgram(std::vector<std::string> needed) {
  return test::ElfFile({test::kArm64, "/system/bin/linker64", "", std::move(needed)});
}

std::string WithConstants(const std::string& word) {
  return test::ElfFile({test::kArm64},
                       Cat("other", std::string(1, '\0'), word, std::string(1, '\0')));
}

// Android 11, with system-as-root in system/ and the vendor beside it. Later files replace these.
Files Dump(const Files& more) {
  Files files = {{"system/system/build.prop",
                  "ro.build.version.sdk=30\nro.debuggable=0\nro.treble.enabled=true\n"},
                 {"system/system/etc/init/hw/init.rc", "on init\n class_start main\n"},
                 {"system/system/bin/linker64", test::ElfFile({test::kArm64})},
                 {"vendor/bin/there", DynamicProgram({})}};
  for (const test::File& file : more) {
    std::erase_if(files, [&](const test::File& old) { return old.path == file.path; });
    files.push_back(file);
  }
  return files;
}

std::vector<std::string> InDump(const Files& more) { return InFolder(Dump(more)); }

TEST(Firmware, NamesAFileAsTheHostDoes) {
  const test::Folder folder;
  for (const test::File& file : Dump({{"system/system/etc/init/b.rc", "bogus\n"}}))
    folder.Add(file);
  const auto report = Check({{folder / "vendor/.."}});
  ASSERT_TRUE(report.ok()) << report.status();
  ASSERT_EQ(report->findings.size(), 1);
  EXPECT_EQ(report->findings[0].where.file, folder / "vendor/../system/system/etc/init/b.rc");
}

TEST(Firmware, LoadsAScriptBehindALinkOnce) {
  const test::Tree tree("on init\n start a\n",
                        {{"system/vendor/etc/init/a.rc", "service a /bin/sh\n bogus\n"}});
  ASSERT_EQ(symlink("/system/vendor", (tree / "vendor").c_str()), 0);
  EXPECT_THAT(Summarize({{tree.path()}}), ElementsAre("a.rc:2 error unknown-option"));
}

TEST(Firmware, ChecksTheProgramOfAnApexInPlaceOfTheOneItOverrides) {
  Files files = {
      {"system/system/etc/init/a.rc", "service a /system/bin/gone\n class main\n updatable\n"},
      {"system/system/apex/x/apex_manifest.json", R"({"name": "com.x"})"},
      {"system/system/apex/x/etc/init.rc",
       "service a /apex/com.x/bin/a\n class main\n override\n"}};
  EXPECT_THAT(InDump(files), ElementsAre("init.rc:1 error missing-program"));
  files.push_back({"system/system/apex/x/bin/a", DynamicProgram({})});
  EXPECT_THAT(InDump(files), IsEmpty());
}

TEST(Firmware, WeighsAMissingProgramByWhatStartsIt) {
  const std::string service = "service s /vendor/bin/gone\n disabled\n";
  const std::pair<std::string, std::string> cases[] = {
      {"on init\n start s\n", "error"},
      {"on property:sys.boot_completed=1\n start s\n", "error"},
      {"on property:vendor.test=1\n start s\n", "warning"},
      {"on init\n setprop a 1\non property:a=1\n trigger b\non b\n start s\n", "error"},
      {"on property:a=1\n trigger b\non b\n start s\n", "warning"},
      {"on property:init.svc.t=running\n start s\nservice t /vendor/bin/there\n class main\n",
       "error"},
      {"on property:init.svc.t=running\n start s\n", "note"},
      {"on property:ro.debuggable=1\n start s\n", "note"},
      {"", "note"}};
  for (const auto& [action, severity] : cases) {
    EXPECT_THAT(InDump({{kVendorScript, service + action}}),
                Contains("a.rc:1 " + severity + " missing-program"))
        << action;
  }
}

TEST(Firmware, TakesAProgramThatTheListingNamesAsPresent) {
  EXPECT_THAT(InDump({{kVendorScript, "service s /vendor/bin/large\n class main\n"},
                      {"all_files.txt", "vendor/bin/large\n"}}),
              IsEmpty());
}

TEST(Firmware, OnlyWarnsOfAMissingProgramWhereLargeFilesAreLost) {
  EXPECT_THAT(InDump({{kVendorScript, "service s /vendor/bin/large\n class main\n"},
                      {"system/system/framework/small.jar", ""}}),
              ElementsAre("a.rc:1 warning missing-program"));
}

TEST(Firmware, DoesNotTakeAScriptOrAMisspeltProgramForALostFile) {
  EXPECT_THAT(
      InDump({{kVendorScript, "on init\n exec -- /vendor/bin/a.sh\n exec -- /vendor/bin/thera\n"},
              {"system/system/framework/small.jar", ""}}),
      ElementsAre("a.rc:2 error missing-program", "a.rc:3 error missing-program"));
}

TEST(Firmware, OnlyWarnsOfFilesThatANormalBootDoesNotRead) {
  EXPECT_THAT(InDump({{"vendor/etc/fstab.a", "x\n"},
                      {"vendor/etc/recovery.fstab", "x\n"},
                      {"vendor/package/a/build.prop", "a..b=1\n"}}),
              ElementsAre("fstab.a:1 error fstab-columns", "recovery.fstab:1 warning fstab-columns",
                          "build.prop:1 warning illegal-property-name"));
}

TEST(Firmware, OnlyWarnsOfACommentInAnotherLanguagesStyle) {
  EXPECT_THAT(InDump({{"vendor/ueventd.rc", "/*\n*/\n"}}),
              ElementsAre("ueventd.rc:1 warning unknown-ueventd-keyword",
                          "ueventd.rc:2 warning unknown-ueventd-keyword"));
}

TEST(CheckCommand, TakesAPartitionFromElsewhere) {
  const test::Folder dump;
  for (const test::File& file : Dump({})) dump.Add(file);
  const test::Folder vendor;
  vendor.Add({"etc/init/a.rc", "bogus\n"});
  const test::Result result =
      test::Splinit({"check", dump.path(), "--partition", "vendor=" + vendor.path()});
  EXPECT_THAT(result.out, testing::StartsWith(vendor / "etc/init/a.rc:1: error: "));
  EXPECT_THAT(result.err, HasSubstr("/vendor is " + vendor.path()));
}

// With `count` warnings of one code and as many notes of another.
void AddNoisyDump(const test::Folder& folder, int count) {
  std::string script = "on init\n bogus\n";
  for (int i = 0; i < count; ++i) script += Cat(" stop gone", i, "\n");
  for (int i = 0; i < count; ++i) script += Cat("service s", i, " /vendor/bin/there\n disabled\n");
  for (const test::File& file : Dump({{kVendorScript, script}})) folder.Add(file);
}

TEST(CheckCommand, CountsWhatWouldNotFitAScreen) {
  const test::Folder dump;
  AddNoisyDump(dump, 30);
  const std::string out = test::Splinit({"check", dump.path()}).out;
  EXPECT_EQ(std::ranges::count(out, '\n'), 6) << out;
  EXPECT_THAT(out, testing::EndsWith("not shown: 27 warnings [undefined-service]\n"
                                     "not shown: 30 notes [never-started]\n"));
  EXPECT_EQ(std::ranges::count(test::Splinit({"check", dump.path(), "--all"}).out, '\n'), 61);
}

TEST(CheckCommand, ServesAsABaselineUntilACountGrows) {
  const test::Folder dump;
  const test::Folder notes;
  AddNoisyDump(dump, 30);
  notes.Add({"known", test::Splinit({"check", dump.path()}).out});
  const test::Words again = {"check", dump.path(), "--baseline", notes / "known"};
  EXPECT_EQ(test::Splinit(again).out, "");
  dump.Add({"vendor/etc/init/b.rc", "on init\n stop new\n"});
  EXPECT_THAT(test::Splinit(again).out, HasSubstr("'new'"));
}

TEST(Firmware, LetsOnlyThePlatformNameOptionalServices) {
  const std::string script = "on init\n start optional\n";
  EXPECT_THAT(InDump({{"system/system/etc/init/b.rc", script}, {kVendorScript, script}}),
              ElementsAre("b.rc:2 note undefined-service", "a.rc:2 error undefined-service"));
}

TEST(Firmware, FindsAMisspeltServiceInAPlatformScript) {
  EXPECT_THAT(InDump({{"system/system/etc/init/b.rc",
                       "on init\n start zygot\nservice zygote /vendor/bin/there\n class main\n"}}),
              ElementsAre("b.rc:2 error undefined-service"));
}

TEST(Firmware, DoesNotTakeALongerNameForAMisspelling) {
  EXPECT_THAT(InDump({{"system/system/etc/init/b.rc",
                       "on init\n start ewlogd\nservice logd /vendor/bin/there\n class main\n"}}),
              ElementsAre("b.rc:2 note undefined-service"));
}

TEST(Firmware, LetsTheVendorsLabelsWinInARamdisk) {
  EXPECT_THAT(InDump({{kVendorScript, "service s /vendor/bin/there\n class main\n"},
                      {"system/plat_file_contexts", "/vendor(/.*)? u:object_r:vendor_file:s0\n"},
                      {"system/nonplat_file_contexts", "/vendor/bin/th.* u:object_r:s_exec:s0\n"}}),
              IsEmpty());
}

TEST(Firmware, OnlyWarnsOfASecondDefinitionThatNoBootWouldStart) {
  EXPECT_THAT(InDump({{kVendorScript,
                       "service s /vendor/bin/there\n disabled\n"
                       "service s /vendor/bin/other\n disabled\n"}}),
              Contains("a.rc:3 warning duplicate-service"));
}

TEST(Firmware, KnowsTheEventsOfItsRelease) {
  const test::File script{
      kVendorScript,
      "on defaultcrypto\n setprop a b\non userspace-reboot-requested\n setprop a b\n"};
  EXPECT_THAT(InDump({script}), IsEmpty());
  EXPECT_THAT(InDump({script, {"system/system/build.prop", "ro.build.version.sdk=33\n"}}),
              ElementsAre("a.rc:1 warning never-raised"));
}

TEST(Firmware, OnlyNotesWhatItsReleaseStillTakes) {
  const test::File script{kVendorScript, "on init\n write /a $b\n"};
  EXPECT_THAT(InDump({script}), ElementsAre("a.rc:2 warning bare-expansion"));
  EXPECT_THAT(InDump({script, {"system/system/build.prop", "ro.build.version.sdk=29\n"}}),
              ElementsAre("a.rc:2 note bare-expansion"));
}

TEST(Firmware, LearnsUsersFromItsLibc) {
  EXPECT_THAT(InDump({{kVendorScript, "on init\n chown fm_radio /a\n chown adio /a\n"},
                      {"system/system/lib64/libc.so", test::LibcWithIds({{"fm_radio", 1068}})}}),
              ElementsAre("a.rc:3 error unknown-user"));
}

TEST(Firmware, LearnsKeywordsAndEventsFromItsInit) {
  EXPECT_THAT(InDump({{kVendorScript, "on factory\n factory a\n bogus\n"},
                      {"system/system/bin/init", WithConstants("factory")}}),
              ElementsAre("a.rc:2 note unknown-command", "a.rc:3 error unknown-command"));
}

TEST(Firmware, OnlyWarnsOfAMistakeThatNoBootComesTo) {
  EXPECT_THAT(
      InDump({{kVendorScript, "on property:ro.debuggable=1\n chmod 9 /a\non init\n chmod 9 /a\n"},
              {"vendor/etc/init/hw/b.rc", "on init\n chmod 9 /a\n"}}),
      ElementsAre("a.rc:2 warning bad-argument", "a.rc:4 error bad-argument",
                  "b.rc:0 warning unused-script", "b.rc:2 note bad-argument"));
}

TEST(Firmware, OnlyWarnsOfASecondDefinitionThatRunsTheSameProgram) {
  const std::string service = "service s /vendor/bin/there\n class main\n";
  EXPECT_THAT(InDump({{kVendorScript, service},
                      {"vendor/etc/init/b.rc", "service s /system/vendor/bin/there\n"},
                      {"vendor/etc/init/c.rc", "service s /vendor/bin/other\n"}}),
              ElementsAre("b.rc:1 warning duplicate-service", "c.rc:1 error duplicate-service"));
}

const Files kNeedsALibrary = {
    {kVendorScript, "service s /vendor/bin/s\n class main\nservice t /vendor/bin/s\n class main\n"},
    {"vendor/bin/s", DynamicProgram({"liba.so"})},
    {"vendor/lib64/liba.so", test::ElfFile({.target = test::kArm64, .needed = {"libb.so"}})}};

Files NeedsALibraryAnd(const Files& more) {
  Files files = kNeedsALibrary;
  files.insert(files.end(), more.begin(), more.end());
  return files;
}

TEST(MissingLibrary, IsAnErrorThatSaysWhereItWasLookedFor) {
  EXPECT_THAT(InDump(kNeedsALibrary),
              ElementsAre("a.rc:1 error missing-library", "a.rc:3 error missing-library"));
  EXPECT_THAT(MessagesIn(Dump(kNeedsALibrary)),
              Contains(HasSubstr("service 's': /vendor/bin/s needs libb.so (through liba.so), "
                                 "which is not in /odm/lib64, /vendor/lib64")));
}

TEST(MissingLibrary, IsOneWarningInAPartialDump) {
  EXPECT_THAT(InDump(NeedsALibraryAnd({{"system/system/framework/small.jar", ""}})),
              ElementsAre("a.rc:1 warning missing-library"));
}

TEST(MissingLibrary, IsNotOneThatTheListingNames) {
  EXPECT_THAT(InDump(NeedsALibraryAnd({{"all_files.txt", "vendor/lib64/libb.so\n"}})), IsEmpty());
}

TEST(MissingLibrary, IsNotOneOfAnApexThatIsLeftOut) {
  EXPECT_THAT(
      MessagesIn(Dump({{kVendorScript, "service s /vendor/bin/s\n class main\n"},
                       {"vendor/bin/s", DynamicProgram({"android.hardware.a.so", "libown.so"})},
                       {"all_files.txt", "system/system/apex/com.android.vndk.v30.apex\n"}})),
      ElementsAre(HasSubstr("needs libown.so")));
}

TEST(MissingLibrary, MayBeTheVendorsForThePlatformOfAndroid8) {
  Files files = {{"system/system/etc/init/a.rc", "service s /system/bin/s\n class main\n"},
                 {"system/system/bin/s", DynamicProgram({"liba.so"})},
                 {"vendor/lib64/liba.so", test::ElfFile({test::kArm64})}};
  EXPECT_THAT(InDump(files), ElementsAre("a.rc:1 error missing-library"));
  files.push_back(
      {"system/system/build.prop", "ro.build.version.sdk=27\nro.treble.enabled=true\n"});
  EXPECT_THAT(InDump(files), IsEmpty());
}

TEST(MissingLibrary, IsLookedForInTheServicesLibraryPath) {
  EXPECT_THAT(InDump(NeedsALibraryAnd(
                  {{kVendorScript,
                    "service s /vendor/bin/s\n class main\n setenv LD_LIBRARY_PATH /vendor/opt\n"},
                   {"vendor/opt/libb.so", test::ElfFile({test::kArm64})}})),
              IsEmpty());
}

// The example's policy with its part for init replaced, as tests/vm/stock_policy_test.cc boots it.
std::string CompiledStockPolicy(const std::string& addition) {
  std::string source =
      os::ReadFile(test::SourcePath("rootfs/system/etc/selinux/plat_sepolicy.cil")).value();
  const size_t start = source.find(";;;; 5.");
  source.replace(start, source.find(";;;; 6.") - start,
                 os::ReadFile(test::SourcePath("tests/vm/stock_policy.cil")).value());
  const test::Folder folder;
  folder.Add({"policy.cil", source + addition});
  const test::Result compiled = test::Shell(
      Cat("cd ", folder.path(), " && secilc -M true -N -f /dev/null -o policy policy.cil"));
  EXPECT_EQ(compiled.status, 0) << compiled;
  return os::ReadFile(folder.path() + "/policy").value_or("");
}

TEST(PolicyWithholds, NamesEachLostFeatureUntilItsRulesAreAdded) {
  const auto messages_with = [](const std::string& addition) {
    return MessagesIn({{kFirstScript, "on boot\n"}, {"sepolicy", CompiledStockPolicy(addition)}});
  };
  EXPECT_THAT(messages_with(""), testing::IsSupersetOf({selinux::kServiceOutput.Describe(),
                                                        selinux::kOwnExecutable.Describe()}));
  std::string all;
  for (const selinux::OptionalAccess& access : selinux::kOptionalAccesses) all += access.rules;
  EXPECT_THAT(messages_with(all), IsEmpty());
}

}  // namespace
}  // namespace splinit::check
