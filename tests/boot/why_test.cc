// `splinit why`, on what happened and on what did not.

#include "absl/strings/str_replace.h"
#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

// The answer, with "rc" for the path of the first script.
std::string AskWhy(BootedSystem& system, const std::string& name = "") {
  return absl::StrReplaceAll(system.Tool(name.empty() ? Words{"why"} : Words{"why", name}).out,
                             {{"/system/etc/init/hw/init.rc", "rc"}});
}

std::unique_ptr<BootedSystem> BootToBeExplained() {
  return std::make_unique<BootedSystem>(R"rc(on late-init
    trigger boot
on boot
    class_start main
    setprop mode day
on property:camera=on
    trigger film
on film
    start camera
service talker /bin/sleep 1000
    class main
service camera /bin/sleep 1000
    disabled
service idle /bin/sleep 1000
    class spare
service broken /system/etc/passwd
    class main
)rc");
}
using WhyAfterABoot = SharedSystem<BootToBeExplained>;

TEST_F(WhyAfterABoot, FollowsAStartBackToInit) {
  EXPECT_THAT(AskWhy(system, "talker"), HasSubstr(R"(  started by `class_start main`  (rc:4)
    in `on boot`  (rc:3)
    triggered by `trigger boot`  (rc:2)
    in `on late-init`  (rc:1)
    triggered by init itself)"));
}

TEST_F(WhyAfterABoot, FollowsWhatWouldStartAServiceToWhatIsMissing) {
  EXPECT_THAT(AskWhy(system, "camera"), HasSubstr(R"(  `start camera` would start it  (rc:9)
    `on film` has not run  (rc:8)
      the event film has not been raised
        `trigger film` would raise it  (rc:7)
          `on property:camera=on` has not run  (rc:6)
            it waits for camera=on, which is not set
)"));
}

TEST_F(WhyAfterABoot, NamesAClassThatNothingStarts) {
  EXPECT_THAT(AskWhy(system, "idle"), HasSubstr("no rc file has `class_start spare`"));
}

TEST_F(WhyAfterABoot, NamesTheCauseOfAFailedStart) {
  EXPECT_THAT(AskWhy(system, "broken"), HasSubstr("not executable"));
}

TEST_F(WhyAfterABoot, NamesTheLineThatSetAProperty) {
  EXPECT_THAT(AskWhy(system, "mode"),
              HasSubstr("is 'day'\n  set by `setprop mode day`  (rc:5)\n    in `on boot`"));
}

TEST_F(WhyAfterABoot, SaysThatAnEventWasNotRaised) {
  EXPECT_THAT(AskWhy(system, "film"), HasSubstr("The event film has not been raised"));
}

TEST_F(WhyAfterABoot, KnowsWhenInitRaisesItsOwnEvents) {
  EXPECT_THAT(AskWhy(system, "charger"), HasSubstr("init raises it when ro.bootmode is charger"));
}

TEST_F(WhyAfterABoot, SuggestsANameThatIsNear) {
  EXPECT_THAT(system.Tool({"why", "talkr"}).err, HasSubstr("did you mean 'talker'?"));
}

TEST_F(WhyAfterABoot, GivesTheLineOfAReasonInJson) {
  EXPECT_EQ(Jq(system.Tool({"why", "film", "--json"}).out, ".[0].reasons[0].line"), "7\n");
}

TEST(Why, ShowsTheStatusAndLastWordsOfACrash) {
  BootedSystem system("service crasher /bin/sh -c \"echo last words; exit 3\"\n");
  system.Start("crasher");
  system.AwaitState("crasher", "restarting");
  EXPECT_THAT(AskWhy(system, "crasher"),
              testing::AllOf(HasSubstr("exited with status 3"), HasSubstr("| last words")));
}

TEST(Why, NamesARequestThatStoppedAService) {
  BootedSystem system("on init\n start a\nservice a /bin/sleep 1000\n");
  system.Tool({"stop", "a"});
  EXPECT_THAT(AskWhy(system, "a"), HasSubstr("stopped by the request"));
}

TEST(Why, NamesWhatTheBootWaitsForAndWhatWouldBringIt) {
  BootedSystem system("on init\n setprop early 1\n wait_for_prop hal 1\non never\n setprop hal 1\n",
                      {}, {"--until", "early=1"});
  system.Eventually("the queue to wait",
                    [&] { return system.Status().queue.waits_for == model::WaitKind::kProperty; });
  EXPECT_THAT(system.Tool({"status"}).out, HasSubstr("for hal=1"));
  EXPECT_THAT(AskWhy(system), HasSubstr("rc:3: `wait_for_prop hal 1` has waited"));
  EXPECT_THAT(AskWhy(system), HasSubstr("no rc file has `trigger never`"));
}

TEST(Why, NamesTheDefinitionThatAServiceOverrode) {
  BootedSystem system("service a /bin/true\n",
                      {{"system/etc/init/a.rc", "service a /bin/false\n  override\n"}});
  EXPECT_THAT(AskWhy(system, "a"), HasSubstr("overrides an earlier definition  (rc:1)"));
}

class WhyAfterAReload : public testing::Test {
 protected:
  void SetUp() override {
    system.Check("sed -i '1i on property:new=1\\n start b' /system/etc/init/hw/init.rc");
    system.Check("splinit reload");
  }

  BootedSystem system{"on late-init\n start a\nservice a /bin/sleep 1000\nservice b /bin/true\n"};
};

TEST_F(WhyAfterAReload, FollowsLinesThatHaveMoved) {
  EXPECT_THAT(AskWhy(system, "a"), HasSubstr("started by `start a`  (rc:4)"));
  EXPECT_THAT(AskWhy(system, "a"), HasSubstr("in `on late-init`  (rc:3)"));
}

TEST_F(WhyAfterAReload, KnowsThatANewActionHasNotRun) {
  EXPECT_THAT(AskWhy(system, "new"), HasSubstr("`on property:new=1` has not run"));
}

TEST(Why, ListsTheCommandsThatFailed) {
  BootedSystem system("on late-init\n setprop ro.a 1\n setprop ro.a 2\n exec -- /missing\n");
  EXPECT_THAT(AskWhy(system),
              testing::AllOf(HasSubstr("2 commands failed"), HasSubstr("`setprop ro.a 2`: "),
                             HasSubstr("`exec '/missing'`: was not started")));
}

TEST(Why, NamesTheRestartThatEndedARunThoughItExitedCleanly) {
  BootedSystem system(R"(on property:go=1
    restart a
service a /bin/sh -c "trap 'exit 0' TERM; echo ready; sleep 1000 & wait"
    gentle_kill
    restart_period 0
)");
  system.Start("a");
  system.AwaitOutput("a", "ready");
  system.Set("go", "1");
  system.AwaitService("a", "its second run", [](const model::ServiceStatus& service) {
    return service.state == model::ServiceState::kRunning && service.restarts == 1;
  });
  EXPECT_THAT(AskWhy(system, "a"), HasSubstr("stopped by `restart a`  (rc:2)"));
}

TEST(Why, NamesTheControlSocketAsASetter) {
  BootedSystem system("on init\n");
  system.Check("splinit setprop go 1");
  EXPECT_THAT(AskWhy(system, "go"), HasSubstr("set by the control socket"));
}

TEST(Why, TakesNoPeriodicServiceForACrashLoop) {
  BootedSystem system("on init\n start job\nservice job /bin/true\n restart_period 1\n");
  system.AwaitService("job", "the pause after a later run", [](const model::ServiceStatus& job) {
    return job.state == model::ServiceState::kRestarting && job.restarts > 0;
  });
  EXPECT_THAT(AskWhy(system, "job"),
              testing::AllOf(HasSubstr("The service job is"), Not(HasSubstr("crash loop"))));
}

}  // namespace
}  // namespace splinit::test
