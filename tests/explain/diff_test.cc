// `splinit diff`, of trees and of traces.

#include "absl/strings/str_replace.h"
#include "tests/explain/traces.h"

namespace splinit::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;

// With "rc" for the path of the first script.
std::string Diff(const std::string& before, const std::string& after, Words options = {}) {
  options.insert(options.begin(), {"diff", before, after});
  return absl::StrReplaceAll(Splinit(options).out, {{"/system/etc/init/hw/init.rc", "rc"}});
}

std::string DiffOfScripts(const std::string& before, const std::string& after) {
  return Diff(Tree(before).path(), Tree(after).path());
}

TEST(DiffOfTrees, IsEmptyWhenOnlyCommentsAndSpacingDiffer) {
  const Result result =
      Splinit({"diff", Tree("on init\n start a\n bogus\nservice a /bin/true\n").path(),
               Tree("# new\n\nservice a \"/bin/true\"\non init\n    start   a\n bogus\n").path()});
  EXPECT_EQ(result.out, "");
  EXPECT_EQ(result.status, 0) << result;
}

TEST(DiffOfTrees, ShowsTheOptionsOfAServiceThatChanged) {
  EXPECT_EQ(DiffOfScripts("service a /bin/true\n user system\n oneshot\n",
                          "service a /bin/true\n user radio\n oneshot\n capabilities NET_RAW\n"),
            "The service a has changed  (rc:1)\n  - user system\n  + user radio\n  + capabilities "
            "NET_RAW\n");
}

TEST(DiffOfTrees, ShowsOnlyWhatANewServiceHas) {
  EXPECT_THAT(
      DiffOfScripts("on init\n", "service a /bin/true\n critical\n"),
      testing::EndsWith(
          "The service a is new  (rc:1)\n  + args /bin/true\n  + classes default\n  + critical\n"));
}

TEST(DiffOfTrees, ShowsTheLineOfAnFstabThatChanged) {
  const auto with = [](const std::string& line) {
    return std::vector<File>{{"vendor/etc/fstab.a", "/dev/a /a ext4 ro wait\n" + line}};
  };
  EXPECT_EQ(Diff(Tree("on init\n", with("/dev/b /b ext4 ro wait\n")).path(),
                 Tree("on init\n", with("/dev/b  /b  f2fs ro wait\n")).path()),
            "The file /vendor/etc/fstab.a has changed\n  - /dev/b /b ext4 ro wait\n  + /dev/b /b "
            "f2fs ro wait\n");
}

TEST(DiffOfTrees, ComparesTheDefinitionThatOverrides) {
  const std::string script = "service a /bin/true\n";
  EXPECT_THAT(
      Diff(Tree(script).path(),
           Tree(script, {{"system/etc/init/a.rc", "service a /bin/false\n override\n"}}).path()),
      AllOf(HasSubstr("(/system/etc/init/a.rc:1)"), HasSubstr("+ args /bin/false")));
}

TEST(DiffOfTrees, NoticesAnotherBuildOfAProgram) {
  const std::string script = "service a /system/bin/a\n";
  EXPECT_THAT(
      Diff(Tree(script, {{"system/bin/a", "#!/bin/sh\nexit 0\n"}}).path(),
           Tree(script, {{"system/bin/a", "#!/bin/sh\nexit 1\n"}}).path()),
      AllOf(StartsWith("The service a has changed"), HasSubstr("+ /system/bin/a: 17 bytes")));
}

TEST(DiffOfTrees, TakesAnotherValueForTheSameCommandChanged) {
  EXPECT_EQ(DiffOfScripts("on init\n write /dev/a 1\n write /dev/b 1\n",
                          "on init\n write /dev/a 1\n write /dev/b 2\n"),
            "The command `write /dev/b 2` in `on init` has changed  (rc:3)\n  - write /dev/b 1\n  "
            "+ write /dev/b 2\n");
}

TEST(DiffOfTrees, NamesOnlyTheCommandThatMoved) {
  EXPECT_EQ(
      DiffOfScripts("on init\n mkdir /a\n mkdir /b\n mkdir /c\n",
                    "on init\n mkdir /b\n mkdir /c\n mkdir /a\n"),
      "The command `mkdir /a` in `on init` has moved  (rc:4)\n  - first\n  + after `mkdir /c`\n");
}

TEST(DiffOfTrees, TellsOfAnActionThatIsGoneOnce) {
  EXPECT_EQ(DiffOfScripts("on init\n mkdir /a\n mkdir /b\n", "# none\n"),
            "2 commands in `on init` are gone  (rc:2)\n  - mkdir /a\n  - mkdir /b\n");
}

TEST(DiffOfTrees, TakesAServiceForGoneWithItsImport) {
  const std::vector<File> files = {{"system/etc/init/hw/a.rc", "service a /bin/true\n"}};
  EXPECT_THAT(Diff(Tree("import /system/etc/init/hw/a.rc\n", files).path(),
                   Tree("on init\n", files).path()),
              HasSubstr("The service a is gone"));
}

TEST(DiffOfTrees, PutsANewErrorFirst) {
  EXPECT_THAT(DiffOfScripts("on init\n mkdir /a\n", "on init\n mkdri /a\n"),
              StartsWith("The finding unknown-command is new  (rc:2)"));
}

class DiffOfProperties : public testing::Test {
 protected:
  const Tree before_{"on init\n", {{"system/build.prop", "same=1\nmode=day\n"}}};
  const Tree after_{"on init\n", {{"system/build.prop", "same=1\nmode=night\n"}}};
};

TEST_F(DiffOfProperties, ShowsBothValuesAndTheLine) {
  EXPECT_EQ(Diff(before_.path(), after_.path()),
            "The property mode has changed  (/system/build.prop:2)\n  - 'day'\n  + 'night'\n");
}

TEST_F(DiffOfProperties, GivesJson) {
  EXPECT_EQ(
      Jq(Diff(before_.path(), after_.path(), {"--json"}),
         R"(map([.kind, .name, .aspect, .after, .line]) == [["property", "mode", "definition", ["'night'"], 2]])"),
      "true\n");
}

TEST_F(DiffOfProperties, ExitsWithOne) {
  EXPECT_EQ(Splinit({"diff", before_.path(), after_.path()}).status, 1);
}

TEST_F(DiffOfProperties, LeavesOutWhatIsIgnored) {
  EXPECT_EQ(Splinit({"diff", before_.path(), after_.path(), "--ignore", "mo*"}).status, 0);
}

TEST_F(DiffOfProperties, RefusesATreeAgainstATrace) {
  const Result result = Splinit({"diff", before_.path(), OldTrace()});
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.err, HasSubstr("give two trees, or two files"));
}

// The service fails unless there is a file /system/etc/config.
constexpr char kComparedScript[] = R"rc(on late-init
    start db
    exec_start setup
    chmod 0600 /dev/none
on property:configured=1
    mkdir /dev/a
    mkdir /dev/b
service db /bin/sleep 1000
service setup /bin/sh -c "cat /system/etc/config && setprop configured 1"
)rc";

class DiffOfBoots : public testing::Test {
 protected:
  static void SetUpTestSuite() {
    host.emplace();
    const Tree good(kComparedScript, {{"system/etc/config", "1"}});
    good.Boot("true", {"--trace", *host / "good"});
    good.Boot("true", {"--trace", *host / "again"});
    Tree(kComparedScript).Boot("true", {"--trace", *host / "bad"});
  }
  static void TearDownTestSuite() { host.reset(); }
  // A busy machine may stall any command.
  static std::string Against(const std::string& name) {
    return Diff(*host / "good", *host / name, {"--threshold", "60"});
  }

  static inline std::optional<Folder> host;
};

TEST_F(DiffOfBoots, OfOneTreeIsEmpty) {
  const Result result = Splinit({"diff", *host / "good", *host / "again", "--threshold", "60"});
  EXPECT_EQ(result.status, 0) << result;
}

TEST_F(DiffOfBoots, OpensWithTheServiceThatFailsNowAndItsLastWords) {
  EXPECT_THAT(Against("bad"), StartsWith("The service setup fails now  (rc:9)\n  - ran\n"
                                         "  + exited with status 1\n  + | cat: can't open"));
}

TEST_F(DiffOfBoots, NamesAPropertyThatIsNoLongerSet) {
  EXPECT_THAT(Against("bad"), HasSubstr("The property configured is gone"));
}

TEST_F(DiffOfBoots, NamesTheCommandsThatNoLongerRun) {
  EXPECT_THAT(Against("bad"),
              HasSubstr("2 commands in `on property:configured=1` did not run  (rc:6)"));
}

TEST_F(DiffOfBoots, ComparesWhatRanWithAnOldTrace) {
  const Result result = Splinit({"diff", OldTrace(), *host / "good"});
  EXPECT_THAT(result.err, HasSubstr("older release"));
  EXPECT_THAT(result.out, AllOf(HasSubstr("The service httpd did not run"),
                                testing::Not(HasSubstr("The property"))));
}

std::string DiffOfWaits(int before, int after) {
  MadeTrace first;
  MadeTrace second;
  first.Command("wait /dev/a", before);
  second.Command("wait /dev/a", after);
  return Diff(first.Save(), second.Save());
}

TEST(DiffOfTimes, NamesACommandThatIsSlower) {
  EXPECT_EQ(DiffOfWaits(10, 5000),
            "The command `wait /dev/a` in `on boot` is slower  (/init.rc:2)\n  - 10 ms\n  + 5 s\n");
}

TEST(DiffOfTimes, PassesOverAShortChange) { EXPECT_EQ(DiffOfWaits(1, 200), ""); }

TEST(DiffOfTimes, PassesOverASmallPartOfALongTime) { EXPECT_EQ(DiffOfWaits(10'000, 11'000), ""); }

TEST(DiffOfTraces, NamesACommandThatIsStuckNow) {
  MadeTrace first;
  MadeTrace second;
  first.Command("wait_for_prop a 1", 10);
  second.Command("wait_for_prop a 1", 9000).ended_at = 0;
  EXPECT_THAT(Diff(first.Save(), second.Save()), HasSubstr("is stuck now"));
}

TEST(DiffOfTraces, DoesNotJudgeARunThatWasWatchedTooBriefly) {
  MadeTrace first;
  MadeTrace second;
  first.Add(model::SpanKind::kService, "a", 0).ended_at = 0;
  first.Pause(5);
  second.Add(model::SpanKind::kService, "a", 50).note = "exited with status 1";
  EXPECT_EQ(Diff(first.Save(), second.Save()), "");
}

TEST(DiffOfTraces, RefusesAFileThatIsNoTrace) {
  const Result result = Splinit({"diff", OldTrace(), SourcePath("README.md")});
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.err, HasSubstr("README.md: not a trace"));
}

}  // namespace
}  // namespace splinit::test
