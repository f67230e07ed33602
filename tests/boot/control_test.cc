// The commands that ask and steer a running system from the host.

#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

constexpr char kControlledScript[] = R"rc(on late-init
    class_start main
    setprop mode day
service talker /bin/sh -c "printf 'one\033[2Jtwo\n'; exec sleep 1000"
    class main
service camera /bin/sleep 1000
    disabled
service idle /bin/sleep 1000
service broken /system/etc/passwd
service crasher /bin/sh -c "echo last words; exit 3"
)rc";

std::unique_ptr<BootedSystem> BootToBeAsked() {
  return std::make_unique<BootedSystem>(kControlledScript);
}
using StatusCommand = SharedSystem<BootToBeAsked>;

TEST_F(StatusCommand, ListsARunningServiceWithItsPid) {
  EXPECT_THAT(system.Tool({"status"}).out,
              ContainsRegex(Cat("talker +running +", system.ProcessOf("talker").pid(), " +0 ")));
}

TEST_F(StatusCommand, SaysThatAServiceIsDisabled) {
  EXPECT_THAT(system.Tool({"status"}).out, ContainsRegex("camera +stopped +- +0 +disabled"));
}

TEST_F(StatusCommand, ListsTheDaemons) {
  EXPECT_THAT(system.Tool({"status"}).out, ContainsRegex("propertyd +running +[0-9]+ +0"));
}

TEST_F(StatusCommand, DescribesTheQueue) {
  EXPECT_THAT(system.Tool({"status"}).out, HasSubstr("the action queue is empty"));
}

TEST_F(StatusCommand, HasNoColourInAPipe) {
  EXPECT_THAT(system.Tool({"status"}).out, Not(HasSubstr("\033")));
}

TEST_F(StatusCommand, GivesOneServiceAsJson) {
  EXPECT_EQ(Jq(system.Tool({"status", "talker", "--json"}).out,
               ".services[] | [.name, .state, .line] | @csv"),
            "\"talker\",\"running\",4\n");
}

TEST_F(StatusCommand, FailsForAnUnknownName) {
  EXPECT_EQ(system.Tool({"status", "absent"}).status, 1);
}

TEST_F(StatusCommand, SuggestsANameThatIsNear) {
  EXPECT_THAT(system.Tool({"status", "talkr"}).err, HasSubstr("did you mean 'talker'?"));
}

TEST_F(StatusCommand, KnowsADaemonByItsShortName) {
  EXPECT_EQ(system.Tool({"status", "engine", "--names"}).out, "init-engine\n");
}

class ControlCommand : public testing::Test {
 protected:
  std::string Bridge() {
    return Cat(BuildPath("tools/splinit"), " bridge --socket ", system.socket());
  }

  BootedSystem system{kControlledScript};
};

TEST_F(ControlCommand, StartReturnsWhenTheServiceRuns) {
  EXPECT_EQ(system.Tool({"start", "camera"}).status, 0);
  EXPECT_EQ(system.Tool({"getprop", "init.svc.camera"}).out, "running\n");
}

TEST_F(ControlCommand, StartTakesSeveralServices) {
  EXPECT_EQ(system.Tool({"start", "camera", "idle"}).status, 0);
  EXPECT_EQ(system.State("camera"), "running");
  EXPECT_EQ(system.State("idle"), "running");
}

TEST_F(ControlCommand, StartFailsWithTheCause) {
  const Result result = system.Tool({"start", "broken"});
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, HasSubstr("not executable"));
}

TEST_F(ControlCommand, StopEndsAServiceAndWaitSeesIt) {
  EXPECT_EQ(system.Tool({"stop", "talker"}).status, 0);
  EXPECT_EQ(system.Tool({"wait", "init.svc.talker=stopped"}).status, 0);
}

TEST_F(ControlCommand, RestartEndsTheRun) {
  const int pid = system.ProcessOf("talker").pid();
  EXPECT_EQ(system.Tool({"restart", "talker"}).status, 0);
  system.AwaitGone(pid);
}

TEST_F(ControlCommand, OnlyADaemonCanWaitForADebugger) {
  EXPECT_EQ(system.Tool({"restart", "talker", "--wait-debugger"}).status, 2);
}

TEST_F(ControlCommand, SetpropFailsForAReadOnlyPropertyThatIsSet) {
  system.Set("ro.once", "a");
  EXPECT_EQ(system.Tool({"setprop", "ro.once", "b"}).status, 1);
}

TEST_F(ControlCommand, GetpropTakesAnEmptiedPropertyForUnset) {
  EXPECT_EQ(system.Tool({"setprop", "mode", ""}).status, 0);
  EXPECT_EQ(system.Tool({"getprop", "mode", "fallback"}).out, "fallback\n");
}

TEST_F(ControlCommand, WaitTimesOutWith124) {
  EXPECT_EQ(system.Tool({"wait", "mode=night", "--timeout", "0.05"}).status, 124);
}

TEST_F(ControlCommand, ViaWorksOverAnyPipe) {
  const std::string via = Cat("cat | ", Bridge(), " | cat");
  EXPECT_EQ(Splinit({"setprop", "--via", via, "ro.once", "a b"}).status, 0);
  EXPECT_EQ(Splinit({"getprop", "--via", via, "ro.once"}).out, "a b\n");
}

TEST_F(ControlCommand, ViaNamesTextThatComesBeforeTheBridge) {
  for (const auto& [greeting, shown] : {std::pair("echo", "'\\n'"), {"printf Hi", "'Hi'"}}) {
    const Result result = Splinit(
        {"wait", "mode=day", "--timeout", "60", "--via", Cat(greeting, "; exec ", Bridge())});
    EXPECT_EQ(result.status, 1);
    EXPECT_THAT(result.err, HasSubstr(Cat("the other end wrote ", shown)));
  }
}

TEST(ViaOption, NamesTheStatusOfACommandThatEnds) {
  EXPECT_THAT(Splinit({"status", "--via", "exit 9"}).err, HasSubstr("exited with status 9"));
}

TEST(ViaOption, FailsWhenTheOtherEndIsNoBridge) {
  EXPECT_EQ(Splinit({"status", "--via", "echo Welcome to the board, have a nice day"}).status, 1);
}

TEST_F(ControlCommand, LogShowsAControlCharacterAsText) {
  Process follower(system.ToolCommand({"log", "-f"}));
  EXPECT_TRUE(follower.WaitForOut("talker: one\\x1b[2Jtwo\n"));
}

TEST_F(ControlCommand, LogIsFollowedAcrossAnEngineRestartWithNoRepeatAndEndsWithTheSystem) {
  Process follower(system.ToolCommand({"log", "-f"}));
  ASSERT_TRUE(follower.WaitForOut("talker: one"));
  EXPECT_THAT(system.Tool({"restart", "init-engine"}).out, HasSubstr("init-engine runs as pid"));
  system.Start("crasher");
  ASSERT_TRUE(follower.WaitForOut("crasher: last words\n"));
  system.ShutDown();
  const Result result = follower.Finish();
  EXPECT_EQ(result.status, 0);
  EXPECT_EQ(result.out.find("talker: one"), result.out.rfind("talker: one")) << result;
}

TEST_F(ControlCommand, LogKeepsItsBytesInJsonAndAcrossAnEngineRestart) {
  system.AwaitOutput("talker", "two\n");
  EXPECT_EQ(system.Tool({"restart", "init-engine"}).status, 0);
  EXPECT_EQ(Jq(system.Tool({"log", "talker", "--json"}).out, ".text"), "one\033[2Jtwo\n");
}

TEST(LogCommand, FollowsAnUnfinishedLineAndKeepsItsCharactersWhole) {
  BootedSystem system("on init\n  start asker\nservice asker /system/bin/asker\n",
                      {{"system/bin/asker", R"sh(#!/bin/sh
    printf 'Name: \303'; splinit wait step=1
    printf '\251\033\r'; splinit wait step=2
    printf '\nend'; exec sleep 1000)sh"}});
  Process follower(system.ToolCommand({"log", "-f", "asker"}));
  ASSERT_TRUE(follower.WaitForOut("Name: "));
  system.Set("step", "1");
  ASSERT_TRUE(follower.WaitForOut("Name: \303\251\\x1b"));
  system.Set("step", "2");
  ASSERT_TRUE(follower.WaitForOut("end"));
  EXPECT_THAT(follower.so_far().out, testing::StartsWith("Name: \303\251\\x1b\nend"));
}

TEST_F(ControlCommand, MonitorShowsACall) {
  Process monitor(system.ToolCommand({"monitor"}));
  ASSERT_TRUE(monitor.WaitForErr("monitoring"));
  EXPECT_EQ(system.Tool({"setprop", "seen.by", "monitor"}).status, 0);
  EXPECT_TRUE(monitor.WaitForOut("seen.by"));
}

TEST_F(ControlCommand, LoglevelSilencesADaemonAndLetsItSpeakAgain) {
  EXPECT_EQ(system.Tool({"loglevel", "error", "init-engine"}).status, 0);
  system.Start("camera");
  EXPECT_EQ(system.Tool({"loglevel", "6"}).status, 0);
  EXPECT_EQ(system.Tool({"start", "idle", "crasher"}).status, 0);
  EXPECT_THAT(system.ShutDown().err,
              AllOf(HasSubstr("'idle'"), HasSubstr("'crasher'"), Not(HasSubstr("'camera'"))));
}

TEST_F(ControlCommand, LoglevelRefusesAnUnknownLevel) {
  EXPECT_EQ(system.Tool({"loglevel", "loud"}).status, 2);
}

TEST(ReloadCommand, AppliesNothingOfAFileWithAnErrorUntilThatIsMended) {
  BootedSystem system("on init\n", {{"vendor/etc/init/a.rc", ""}});
  system.Write("/vendor/etc/init/a.rc", "service a /bin/sleep 1000\n  bogus\n");
  const Result refused = system.Run("splinit reload");
  EXPECT_EQ(refused.status, 1);
  EXPECT_THAT(refused.out, testing::MatchesRegex("/vendor/etc/init/a.rc:2: error: .*bogus.*\n"));
  EXPECT_THAT(system.Status().services, testing::IsEmpty());

  system.Write("/vendor/etc/init/a.rc", "service a /bin/sleep 1000\n");
  EXPECT_EQ(system.Check("splinit reload"), "");
  system.Check("splinit start a");
}

struct UsersCall {
  const char* name;
  const char* arguments;
  int status;
  const char* message = "";
};
class CallOfAnOrdinaryUser : public SharedSystem<BootToBeAsked>,
                             public testing::WithParamInterface<UsersCall> {};

TEST_P(CallOfAnOrdinaryUser, IsServedOnlyIfItLooks) {
  SKIP_WITHOUT_MANY_IDS(system);
  const Result result = system.Run(
      Cat("start-stop-daemon -S -c shell -n none -a /bin/splinit -- ", GetParam().arguments));
  EXPECT_EQ(result.status, GetParam().status) << result;
  EXPECT_THAT(result.err, HasSubstr(GetParam().message));
}

constexpr UsersCall kUsersCalls[] = {
    {"Status", "status", 0},
    {"Start", "start idle", 1},
    {"Log", "log", 1, "only root may read logs"},
    {"Setprop", "setprop a b", 1},
    {"Reload", "reload", 1},
    {"RestartADaemon", "restart propertyd", 1},
    {"Monitor", "monitor", 1},
};
INSTANTIATE_TEST_SUITE_P(, CallOfAnOrdinaryUser, testing::ValuesIn(kUsersCalls), RowName());

}  // namespace
}  // namespace splinit::test
