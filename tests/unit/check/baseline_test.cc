#include "tests/unit/check/findings.h"

namespace splinit::check {
namespace {

constexpr char kFaultyScript[] =
    "on init\n start a\n start gone\n oneshot\nservice a /bin/sh\nservice a /bin/sh\n";

// Runs the command on a new checkout of `script`, with a baseline that another one gave.
test::Result AgainstBaseline(const std::string& script, const test::Words& format = {}) {
  const test::Tree before(kFaultyScript);
  test::Words first = {"check", before.path()};
  first.insert(first.end(), format.begin(), format.end());
  before.Add({"known", test::Splinit(first).out});
  const test::Tree after(script);
  return test::Splinit({"check", after.path(), "--baseline", before / "known"});
}

TEST(Baseline, HoldsWhenLinesAndTheCheckoutHaveMoved) {
  for (const test::Words& format : {test::Words{}, test::Words{"--json"}}) {
    const test::Result result = AgainstBaseline(Cat(std::string(12, '\n'), kFaultyScript), format);
    EXPECT_EQ(result.status, 0) << result;
    EXPECT_EQ(result.out, "");
    EXPECT_THAT(result.err, testing::HasSubstr("; 3 more in the baseline"));
  }
}

TEST(Baseline, LetsANewFindingFail) {
  const test::Result result = AgainstBaseline(Cat(kFaultyScript, "on init\n start other\n"));
  EXPECT_EQ(result.status, 1) << result;
  EXPECT_THAT(result.out, testing::MatchesRegex("[^\n]*:8: error: [^\n]*'other'[^\n]*\n"));
}

TEST(Baseline, LetsARepeatOfAKnownMistakeFail) {
  const test::Result result = AgainstBaseline(Cat(kFaultyScript, "on init\n start gone\n"));
  EXPECT_THAT(result.out, testing::MatchesRegex("[^\n]*:8: error: [^\n]*'gone'[^\n]*\n"));
}

TEST(Baseline, DoesNotCoverAnotherFileOrAGraverFinding) {
  const test::Folder folder;
  folder.Add({"known",
              "x/other.rc:2: error: unknown command 'bogus' [unknown-command]\n"
              "x/init.rc:2: note: unknown command 'bogus' [unknown-command]\n"});
  EXPECT_THAT(InFolder({{"init.rc", "on init\n bogus\n"}}, {.baseline = folder / "known"}),
              testing::ElementsAre("init.rc:2 error unknown-command"));
}

TEST(Baseline, MayBeSavedFromATerminal) {
  const test::Folder folder;
  for (const char* content :
       {"x/init.rc:2: \x1b[1;31merror\x1b[0m: unknown command 'bogus' [unknown-command]\r\n",
        "splinit: a decision\n"
        R"({"findings": [{"file": "x/init.rc", "line": 2, "severity": "error",
            "code": "unknown-command", "message": "unknown command 'bogus'"}]})"}) {
    folder.Add({"known", content});
    EXPECT_THAT(InFolder({{"init.rc", "on init\n bogus\n"}}, {.baseline = folder / "known"}),
                testing::IsEmpty())
        << content;
  }
}

TEST(Baseline, IsRefusedIfItIsSomethingElse) {
  const test::Tree tree("");
  for (const char* content : {"hello\n", "{\"findings\": [1]}", "{"}) {
    tree.Add({"known", content});
    const test::Result result = test::Splinit({"check", tree.path(), "--baseline", tree / "known"});
    EXPECT_EQ(result.status, 2) << content;
    EXPECT_THAT(result.err, testing::HasSubstr("write one with 'splinit check PATH --all > "));
  }
}

}  // namespace
}  // namespace splinit::check
