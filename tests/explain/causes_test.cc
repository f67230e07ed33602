// `splinit why`, on what people get stuck on.

#include <sys/stat.h>

#include <csignal>

#include "absl/strings/str_replace.h"
#include "lib/os/status.h"
#include "tests/boot/booted_system.h"
#include "tests/explain/traces.h"
#include "tests/unit/elf/sample.h"

namespace splinit::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

// The answer, with "rc" for the path of the first script.
std::string Why(BootedSystem& system, const std::string& name = "") {
  return absl::StrReplaceAll(system.Tool(name.empty() ? Words{"why"} : Words{"why", name}).out,
                             {{"/system/etc/init/hw/init.rc", "rc"}});
}

std::string Repeated(int count, const std::string& line) {
  std::string lines;
  for (int number = 0; number < count; ++number) {
    lines += absl::StrReplaceAll(line, {{"#", Cat(number)}});
  }
  return lines;
}

std::unique_ptr<BootedSystem> BootWithMistakes() {
  return std::make_unique<BootedSystem>(
      R"rc(import /vendor/etc/init/hw/init.${ro.board}.rc
import /init.${chip}.rc
on late-init
    chmod 0660 /dev/ttyHS9
    chmod 0660 /dev/ttyHS99
    mkdir /dev/modem
    write /dev/modem/power 1
    write /dev/mod*/speed 1
    start db
on property:init.svc_ready.db=1
    start app
on property:init.svc.wifi=running
    write /dev/ttyHS9 x
service db /bin/sleep 1000
service app /bin/sleep 1000
service wifid /bin/cat --port=/dev/ttyHS9
)rc",
      std::vector<File>{
          {"system/build.prop",
           Cat("chip=mtk\nlong.one=", std::string(100, 'x'), "\nspaced 1\ntyped=maybe\n")},
          {"system/etc/selinux/plat_property_contexts",
           "typed u:object_r:typed_prop:s0 exact bool\n"},
          {"system/etc/ueventd.rc", "import /vendor/etc/ueventd.rc\n/dev/other 0600 root root\n"},
          {"vendor/etc/ueventd.rc", "/dev/ttyHS* 0660 system system\n"},
          {"vendor/etc/init/hw/init.red.rc", "import /vendor/etc/init/hw/camera.rc\n"},
          {"vendor/etc/init/hw/camera.rc", "\nservice camera /bin/sleep 1000\n"},
          {"init.qcom.rc", "service modem /bin/sleep 1000\n"}});
}
using WhyMistakes = SharedSystem<BootWithMistakes>;

TEST_F(WhyMistakes, ListsMissingPathsByFolderAndCountsThemApart) {
  EXPECT_THAT(Why(system), AllOf(HasSubstr("3 commands met a path that does not exist"),
                                 HasSubstr("in /dev\n      `chmod 0660 /dev/ttyHS9`: "),
                                 Not(HasSubstr("commands failed"))));
}

TEST_F(WhyMistakes, SaysThatAPathDoesNotExist) {
  EXPECT_THAT(Why(system, "/dev/ttyHS9"), HasSubstr("The path /dev/ttyHS9 does not exist"));
}

TEST_F(WhyMistakes, TellsHowEachCommandOnAPathWent) {
  EXPECT_THAT(
      Why(system, "/dev/ttyHS9"),
      AllOf(ContainsRegex("`chmod 0660 /dev/ttyHS9` failed .* No such file or directory  .rc:4"),
            HasSubstr("`write /dev/ttyHS9 x` has not run  (rc:13)")));
}

TEST_F(WhyMistakes, TakesNoLongerNameForAPath) {
  EXPECT_THAT(Why(system, "/dev/ttyHS9"), Not(HasSubstr("ttyHS99")));
}

TEST_F(WhyMistakes, FindsTheRuleForAPathInAnImportedFile) {
  EXPECT_THAT(Why(system, "/dev/ttyHS9"),
              AllOf(ContainsRegex("`/dev/ttyHS. 0660 system system`.*/vendor/etc/ueventd.rc:1"),
                    Not(HasSubstr("/dev/other"))));
}

TEST_F(WhyMistakes, NamesTheServiceThatUsesAPath) {
  EXPECT_THAT(Why(system, "/dev/ttyHS9"),
              HasSubstr("wifid has --port=/dev/ttyHS9 as an argument, and has never run  (rc:16)"));
}

TEST_F(WhyMistakes, TakesAFolderForAllThatIsInIt) {
  EXPECT_THAT(Why(system, "/dev/modem/"), AllOf(HasSubstr("is a folder with mode 0755"),
                                                HasSubstr("`mkdir /dev/modem` succeeded"),
                                                HasSubstr("`write /dev/modem/power 1` succeeded")));
}

TEST_F(WhyMistakes, SaysThatAStarMissedAPath) {
  EXPECT_THAT(Why(system, "/dev/modem/speed"), HasSubstr("nothing expands `*`"));
}

TEST_F(WhyMistakes, FailsForAPathThatNothingNames) {
  EXPECT_EQ(system.Tool({"why", "/nowhere"}).status, 1);
}

TEST_F(WhyMistakes, AdvisesNotifyForAReadinessThatCannotCome) {
  EXPECT_THAT(Why(system, "init.svc_ready.db"),
              AllOf(HasSubstr("add `notify` to db"), Not(HasSubstr("a prop file"))));
}

TEST_F(WhyMistakes, AdvisesNotifyForTheServiceThatWaitsForIt) {
  EXPECT_THAT(Why(system, "app"), HasSubstr("add `notify` to db"));
}

TEST_F(WhyMistakes, SuggestsTheServiceThatATriggerMeans) {
  EXPECT_THAT(Why(system, "init.svc.wifi"), HasSubstr("did you mean 'wifid'?"));
}

TEST_F(WhyMistakes, NamesThePropLineThatWasTooLong) {
  EXPECT_THAT(Why(system, "long.one"), ContainsRegex("100 bytes long.*/system/build.prop:2"));
}

TEST_F(WhyMistakes, NamesThePropLineWithoutAnEqualsSign) {
  EXPECT_THAT(Why(system, "spaced"), ContainsRegex("has no '='.*/system/build.prop:3"));
}

TEST_F(WhyMistakes, NamesThePropLineOfTheWrongType) {
  EXPECT_THAT(Why(system, "typed"), ContainsRegex("refused: .*bool.*/system/build.prop:4"));
}

TEST_F(WhyMistakes, RemembersARefusedLineAfterPropertydHasDied) {
  system.Kill(model::Daemon::kPropertyd);
  EXPECT_THAT(Why(system, "long.one"), HasSubstr("/system/build.prop:2"));
}

TEST_F(WhyMistakes, NamesTheFileTheImportAndThePropertyOfAServiceThatWasNotLoaded) {
  EXPECT_THAT(Why(system, "camera"),
              AllOf(HasSubstr("(/vendor/etc/init/hw/camera.rc:2)"),
                    ContainsRegex("`import /vendor/etc/init/hw/init.*rc:1"),
                    HasSubstr("ro.board=red would load /vendor/etc/init/hw/init.red.rc")));
}

TEST_F(WhyMistakes, NamesTheValueThatAnImportNeedsInPlaceOfAWrongOne) {
  EXPECT_THAT(Why(system, "modem"), HasSubstr("chip=qcom would load /init.qcom.rc"));
}

TEST_F(WhyMistakes, ReadsNoFifo) {
  system.Check("mkfifo /dev/fifo");
  const model::FilePart part = system.client().ReadFile("/dev/fifo", 0, 100).value();
  EXPECT_TRUE(S_ISFIFO(part.mode));
  EXPECT_EQ(part.bytes, "");
}

TEST_F(WhyMistakes, ReadsNoFileForAnOrdinaryUser) {
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_THAT(
      system.Run("start-stop-daemon -S -c shell -n none -a /bin/splinit -- why /init.qcom.rc").err,
      HasSubstr("only root may"));
}

TEST(WhyCauses, KeepsHundredsOfMissingPathsToAFewLines) {
  BootedSystem system("on init\n" + Repeated(200, " chmod 0600 /dev/cpu/#/a\n") +
                      Repeated(100, " chmod 0600 /data/none/#\n"));
  const std::string answer = Why(system);
  EXPECT_THAT(answer, AllOf(HasSubstr("200 in /dev/cpu: 0/a, 1/a, 2/a and 197 more"),
                            HasSubstr("100 in /data/none: ")));
  EXPECT_LT(std::ranges::count(answer, '\n'), 10);
}

TEST(WhyCauses, NamesAMissingLibraryAndWhereItWasSought) {
  // The script stands in for a loader's complaint; then the program takes its place.
  BootedSystem system(
      "service hal /system/bin/hal\n oneshot\n",
      {{"system/bin/hal", "#!/bin/sh\nexit 1\n"},
       {"system/bin/real", ElfFile({kArm64, "/system/bin/linker64", "", {"libhal.so"}})},
       {"system/lib64/libhal.so", ElfFile({kArm64, "", "libhal.so", {"libblob.so"}})}});
  system.Start("hal");
  system.AwaitState("hal", "stopped");
  system.Check("mv /system/bin/real /system/bin/hal");
  EXPECT_THAT(
      Why(system, "hal"),
      HasSubstr(
          "/system/bin/hal needs libblob.so (through libhal.so), which is not in /system/lib64"));
}

constexpr char kForkingService[] = "service d /bin/sh -c \"sleep 1000 &\"\n restart_period 100\n";

TEST(WhyCauses, LogsThatADaemonForksIntoTheBackground) {
  BootedSystem system(kForkingService);
  system.Start("d");
  EXPECT_TRUE(
      system.AwaitLog("service 'd' forks into the background, so it is killed and restarted; give "
                      "it its foreground flag, or add `pidfile`"));
}

TEST(WhyCauses, NamesTheCureForADaemonThatForks) {
  BootedSystem system(kForkingService);
  system.Start("d");
  system.AwaitLog("into the background");
  EXPECT_THAT(Why(system, "d"), HasSubstr("give it its foreground flag, or add `pidfile`"));
}

TEST(WhyCauses, SuspectsADaemonThatHasLeftItsProcessGroup) {
  BootedSystem system("service d /bin/start-stop-daemon -S -b -n none -a /bin/sleep -- 1000\n");
  system.Start("d");
  system.AwaitLog("into the background");
  EXPECT_THAT(Why(system, "d"), HasSubstr("`pidfile`"));
}

TEST(WhyCauses, TakesNoPeriodicJobForADaemonThatForks) {
  BootedSystem system("service job /bin/true\n restart_period 1\n");
  system.Start("job");
  system.AwaitService("job", "a second run", [](const auto& job) { return job.restarts > 0; });
  EXPECT_THAT(Why(system, "job") + system.log(), Not(HasSubstr("background")));
}

TEST(WhyCauses, FollowsNeedsToTheServiceThatIsNotReady) {
  BootedSystem system(
      "on init\n start app\nservice app /bin/sleep 1000\n needs db\nservice db /bin/sleep 1000\n "
      "notify\n");
  system.AwaitState("db", "running");
  EXPECT_THAT(Why(system, "app"), AllOf(HasSubstr("app waits for db, which it needs"),
                                        ContainsRegex("db is running .* not ready yet  .rc:5")));
}

TEST(WhyCauses, TakesAStopForNoFailure) {
  BootedSystem system("on init\n start a\nservice a /bin/sleep 1000\n");
  system.Stop("a");
  system.AwaitState("a", "stopped");
  EXPECT_THAT(Why(system), Not(HasSubstr("the service a")));
}

TEST(WhyCauses, TakesAKillFromOutsideForAFailure) {
  BootedSystem system("on init\n start a\nservice a /bin/sleep 1000\n");
  system.Signal(system.ProcessOf("a").pid(), SIGKILL);
  system.AwaitState("a", "restarting");
  EXPECT_THAT(Why(system), HasSubstr("the service a was killed by SIGKILL"));
}

// A failure after the boot, and then `flood`.
std::string WhyAfter(const std::string& flood) {
  BootedSystem system("on property:go=1\n write /dev 1\n" + flood + " setprop over 1\n");
  system.Set("go", "1");
  system.AwaitProperty("over", "1");
  return Why(system);
}

TEST(WhyCauses, RemembersAFailureAfterManySuccesses) {
  EXPECT_THAT(WhyAfter(Repeated(600, " write /dev/n #\n")), HasSubstr("`write /dev 1`: "));
}

TEST(WhyCauses, RemembersAFailureAfterManyMissingPaths) {
  EXPECT_THAT(WhyAfter(Repeated(1000, " chmod 0600 /dev/none#\n")), HasSubstr("`write /dev 1`: "));
}

TEST(WhyCauses, ExplainsASavedBoot) {
  const Folder host;
  Tree("on init\n exec_start a\nservice a /bin/sh -c \"echo no config; exit 3\"\n")
      .Boot("true", {"--trace", host / "trace"});
  EXPECT_THAT(Splinit({"why", "a", "--trace", host / "trace"}).out,
              AllOf(HasSubstr("exited with status 3"), HasSubstr("| no config")));
}

TEST(WhyCauses, SaysThatAnOldTraceHoldsTooLittle) {
  EXPECT_THAT(Splinit({"why", "--trace", OldTrace()}).err, HasSubstr("older release"));
}

}  // namespace
}  // namespace splinit::test
