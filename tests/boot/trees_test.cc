// Whole trees: the example, those of tests/trees, and Android's own where the corpus is at hand.

#include "tests/boot/booted_system.h"
#include "tests/boot/callers.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

class ExampleSystem : public CallerTest {
 protected:
  void SetUp() override {
    CallerTest::SetUp();
    ASSERT_EQ(Execute({"cp", "-r", SourcePath("rootfs"), copy_ / "rootfs"}).status, 0);
  }
  BootedSystem Boot() {
    return BootedSystem(
        BootedSystem::TreeAt{copy_ / "rootfs",
                             [this](const Words& tool) { return AsCaller(tool, copy_); }},
        {"--data", copy_ / "data"});
  }

 private:
  const Folder copy_;
};

TEST_P(ExampleSystem, BootsWithItsConsoleAndItsBoardSetUp) {
  BootedSystem system = Boot();
  EXPECT_EQ(system.State("console"), "running");
  EXPECT_EQ(system.Read("/dev/board/led"), "on");
}

TEST_P(ExampleSystem, KeepsWhatIsSentToSyslog) {
  BootedSystem system = Boot();
  system.AwaitFile("/dev/log");
  system.Check("logger ping");
  system.AwaitOutput("syslogd", "ping");
}

TEST_P(ExampleSystem, ServesItsPage) {
  BootedSystem system = Boot();
  Result page;
  system.Eventually("httpd to answer", [&] {
    page = system.Run("wget -qO- 127.0.0.1:8080");
    return page.status == 0;
  });
  EXPECT_EQ(page.out, "Hello from the example board\n");
}

TEST_P(ExampleSystem, RemembersItsGreetingAndBootsAgainWithNoFailure) {
  Boot().Check("setprop persist.greeting Ahoy");
  BootedSystem system = Boot();
  EXPECT_EQ(system.Read("/data/www/index.html"), "Ahoy from the example board\n");
  EXPECT_EQ(system.Status().failed_commands, 0);
}

INSTANTIATE_TEST_SUITE_P(Callers, ExampleSystem, AllCallers(), CallerName);

std::unique_ptr<BootedSystem> BootThePhone() {
  return std::make_unique<BootedSystem>(
      BootedSystem::TreeAt{SourcePath("tests/trees/phone")},
      Words{"--stand-ins", "--prop", "ro.hardware=pebble", "--prop", "ro.zygote=zygote64"});
}
using PhoneTree = SharedSystem<BootThePhone>;

TEST_F(PhoneTree, StartsAServiceByName) { EXPECT_EQ(system.State("journal"), "running"); }

TEST_F(PhoneTree, StartsAClassFromEachPartition) {
  EXPECT_EQ(system.State("compositor"), "running");
  EXPECT_EQ(system.State("vendor.lights"), "running");
}

TEST_F(PhoneTree, LeavesALazyServiceToItsInterface) {
  EXPECT_NE(system.State("vendor.torch"), "running");
  system.Set("ctl.interface_start", "aidl/vendor.pebble.ITorch/default");
  system.AwaitState("vendor.torch", "running");
}

TEST_F(PhoneTree, ImportsTheScriptsThatPropertiesName) {
  EXPECT_EQ(system.State("zygote"), "running");
  EXPECT_EQ(system.Get("vendor.pebble.ready"), "1");
}

TEST_F(PhoneTree, GetsPastAWaitForAProgramThatIsPlayed) {
  EXPECT_EQ(system.Get("keys.ready"), "1");
}

TEST_F(PhoneTree, TakesTheApexScriptForItsReleaseOverThePlatformsService) {
  EXPECT_EQ(system.Service("codec").where.file, "/apex/com.example.codec/etc/codec.32rc");
  EXPECT_EQ(system.State("codec"), "running");
}

TEST_F(PhoneTree, RunsAnActionOnlyIfAllItsConditionsHold) {
  EXPECT_EQ(system.Get("sys.usb.state"), "charging");
}

TEST_F(PhoneTree, LetsTheVendorsPropertiesOverrideTheSystems) {
  EXPECT_EQ(system.Get("ro.screen.density"), "420");
}

TEST_F(PhoneTree, SkipsWhatIsTheHostsAndFailsInNothing) {
  EXPECT_EQ(system.Status().failed_commands, 0);
  EXPECT_THAT(system.ShutDown().err, HasSubstr("that cannot apply here"));
  EXPECT_EQ(system.ShutDown().status, 0);
}

std::unique_ptr<BootedSystem> BootTheOldPhone() {
  return std::make_unique<BootedSystem>(BootedSystem::TreeAt{SourcePath("tests/trees/old-phone")},
                                        Words{"--stand-ins"});
}
using OldPhoneTree = SharedSystem<BootTheOldPhone>;

TEST_F(OldPhoneTree, HasItsStagesRaisedByInit) {
  EXPECT_THAT(system.Tool({"why", "boot"}).out, HasSubstr("The event boot was raised"));
  EXPECT_EQ(system.Get("stages"), "fs,post-fs,post-fs-data,early-boot,boot");
}

TEST_F(OldPhoneTree, StartsItsServices) { EXPECT_EQ(system.State("modem"), "running"); }

TEST_F(OldPhoneTree, ImportsFromTheRoot) { EXPECT_EQ(system.Get("usb.imported"), "1"); }

TEST(OwnTrees, HaveNoErrorForCheck) {
  for (const char* tree : {"tests/trees/phone", "tests/trees/old-phone"}) {
    const Result result = Splinit({"check", SourcePath(tree), "--prop", "ro.hardware=pebble",
                                   "--prop", "ro.zygote=zygote64"});
    EXPECT_EQ(result.status, 0) << result;
  }
}

std::string ReleaseName(const testing::TestParamInfo<const char*>& info) {
  std::string name = info.param;
  std::ranges::replace(name, '.', '_');
  return name;
}

class RecentAndroid : public testing::TestWithParam<const char*> {};

TEST_P(RecentAndroid, RunsItsMainServices) {
  SKIP_WITHOUT_CORPUS();
  BootedSystem system(
      BootedSystem::TreeAt{CorpusPath(Cat("android-", GetParam()))},
      {"--stand-ins", "--prop", "ro.hardware=ranchu", "--prop", "ro.zygote=zygote64"});
  for (const char* service : {"zygote", "surfaceflinger", "logd"}) {
    EXPECT_EQ(system.State(service), "running") << service;
  }
  EXPECT_THAT(system.ShutDown().err, HasSubstr("that cannot apply here"));
  EXPECT_EQ(system.ShutDown().status, 0);
}

INSTANTIATE_TEST_SUITE_P(Corpus, RecentAndroid, testing::Values("13", "main"), ReleaseName);

class OlderAndroid : public testing::TestWithParam<const char*> {};

TEST_P(OlderAndroid, BootsUntilTheQueueIsEmpty) {
  SKIP_WITHOUT_CORPUS();
  BootedSystem system(BootedSystem::TreeAt{CorpusPath(Cat("android-", GetParam()))},
                      {"--stand-ins"});
  EXPECT_THAT(system.Check("splinit why boot"), HasSubstr("The event boot was raised"));
  EXPECT_EQ(system.ShutDown().status, 0);
}

INSTANTIATE_TEST_SUITE_P(Corpus, OlderAndroid, testing::Values("4.4", "8.1", "11"), ReleaseName);

}  // namespace
}  // namespace splinit::test
