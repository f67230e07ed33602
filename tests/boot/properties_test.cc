// Properties, as the programs inside see them.
#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::EndsWith;
using testing::HasSubstr;

constexpr char kLoadsPersistent[] = "on init\n  load_persist_props\n";

std::unique_ptr<BootedSystem> BootWithPropertiesOfEachSource() {
  return std::make_unique<BootedSystem>(
      "on init\n  setprop t.rc 1\n", std::vector<File>{{"system/build.prop", "ro.t=system\n"},
                                                       {"vendor/build.prop", "\nro.t=vendor\n"},
                                                       {"system/etc/selinux/plat_property_contexts",
                                                        "t.n u:object_r:t_prop:s0 exact int\n"}});
}
using PropertyTools = SharedSystem<BootWithPropertiesOfEachSource>;

TEST_F(PropertyTools, GetpropListsInAndroidsFormAndOrder) {
  system.Check("setprop t.n 5");
  EXPECT_EQ(system.Check("getprop | grep '^.t\\.'"), "[t.n]: [5]\n[t.rc]: [1]");
}

TEST_F(PropertyTools, GetpropFallsBackOnItsDefault) {
  EXPECT_EQ(system.Check("getprop t.none fallback"), "fallback");
}

TEST_F(PropertyTools, GetpropShowsTheContext) {
  EXPECT_EQ(system.Check("getprop -Z t.n"), "u:object_r:t_prop:s0");
}

TEST_F(PropertyTools, GetpropShowsTheType) { EXPECT_EQ(system.Check("getprop -T t.n"), "int"); }

TEST_F(PropertyTools, TheOriginIsAFileAndWhatItOverrode) {
  EXPECT_EQ(system.Check("getprop --origin ro.t"),
            "[ro.t]: [vendor]\n"
            "  set by /vendor/build.prop:2\n"
            "  overrode [system] from /system/build.prop:1");
}

TEST_F(PropertyTools, TheOriginIsALineOfAScript) {
  EXPECT_EQ(system.Check("getprop --origin t.rc"),
            "[t.rc]: [1]\n  set by /system/etc/init/hw/init.rc:2");
}

TEST_F(PropertyTools, SetpropRefusesAValueOfAnotherType) {
  EXPECT_EQ(system.Run("setprop t.n five").err,
            "setprop: cannot set 't.n': 'five' does not fit the type in property_contexts, int: "
            "use a whole number that fits in 64 bits\n");
}

TEST_F(PropertyTools, SetpropRefusesAReadOnlyOneAndNamesWhoSetIt) {
  const Result result = system.Run("setprop ro.t x");
  EXPECT_EQ(result.status, 1);
  EXPECT_EQ(result.err,
            "setprop: cannot set 'ro.t': it is read-only, and was already set by "
            "/vendor/build.prop:2\n");
}

TEST_F(PropertyTools, WatchpropsShowsAChangeAfterItsTime) {
  system.Spawn("exec watchprops w. >/data/seen");
  system.Eventually("watchprops to see a change", [&] {
    system.Set("unwatched", "1");
    system.Set("w.x", "a b");
    return system.Run("grep w.x /data/seen").status == 0;
  });
  EXPECT_THAT(system.Read("/data/seen"), ContainsRegex("^[ 0-9]{10} w.x = 'a b'\n"));
}

TEST_F(PropertyTools, OnlyRootMayWriteOrListTheAreas) {
  EXPECT_EQ(system.Stat("/dev/__properties__", "%a %u"), "711 0");
  EXPECT_EQ(system.Stat("/dev/__properties__/property_info", "%a %u"), "444 0");
}

TEST_F(PropertyTools, AClientThatAsksForARelabelHearsOfItsEnd) {
  system.Check("setprop selinux.restorecon_recursive /data");
  system.AwaitProperty("selinux.restorecon_recursive", "/data");
  EXPECT_EQ(system.Check("getprop --origin selinux.restorecon_recursive"),
            "[selinux.restorecon_recursive]: [/data]\n  set by init");
}

TEST(Propertyd, KeepsOneCapability) {
  BootedSystem system("on init\n");
  const ProcEntry propertyd = system.ProcessOf(model::Daemon::kPropertyd);
  EXPECT_EQ(propertyd.Status("CapPrm"), "0000000000000002");
  EXPECT_EQ(propertyd.Status("CapBnd"), "0000000000000002");
}

// property_user.c prints a line for each step.
std::unique_ptr<BootedSystem> BootAndRunPropertyUser() {
  auto system = std::make_unique<BootedSystem>(
      "on init\n", std::vector{BuiltProgram("system/bin/user", "tests/boot/property_user")});
  system->Check("user >/data/steps");
  return system;
}
struct LibraryStep {
  const char* name;
  const char* step;
  const char* outcome;
};
class CodeForAndroid : public SharedSystem<BootAndRunPropertyUser>,
                       public testing::WithParamInterface<LibraryStep> {};

TEST_P(CodeForAndroid, Works) {
  EXPECT_EQ(system.Check(Cat("sed -n 's/^", GetParam().step, " //p' /data/steps")),
            GetParam().outcome);
}

constexpr LibraryStep kLibrarySteps[] = {
    {"GetsTheDefaultOfAnUnsetOne", "default", "4 none"},
    {"Sets", "set", "0"},
    {"GetsWhatItSet", "get", "5 hello"},
    {"ReadsNumbersAndBooleans", "numbers", "4294967296 -1 1"},
    {"ReadsALongValue", "long", "ro.c.long 300"},
    {"IsRefusedASecondSetWithErofs", "again", "1"},
    {"TimesOutOfAWait", "timeout", "0"},
    {"IsWokenByAChange", "woken", "1"},
    {"ReadsTheChangedValue", "read", "c.text 7"},
    {"Lists", "listed", "3"},
    {"ReadsWithoutSystemCalls", "without system calls", "7 0"},
};
INSTANTIATE_TEST_SUITE_P(, CodeForAndroid, testing::ValuesIn(kLibrarySteps), RowName());

class PersistentProperty : public testing::Test {
 protected:
  BootedSystem Boot() const { return BootedSystem(tree_, {"--data", data_.path()}); }

 private:
  const Tree tree_{kLoadsPersistent, {{"system/build.prop", "persist.a=default\n"}}};
  const Folder data_;
};

TEST_F(PersistentProperty, OutlivesTheBootAndOverridesItsDefault) {
  Boot().Check("setprop persist.a 1");
  EXPECT_EQ(Boot().Get("persist.a"), "1");
}

TEST_F(PersistentProperty, StagedForTheNextBootAppliesOnlyThen) {
  EXPECT_EQ(Boot().Check("setprop next_boot.persist.b 2; getprop persist.b unset"), "unset");
  BootedSystem next = Boot();
  EXPECT_EQ(next.Get("persist.b"), "2");
  EXPECT_EQ(next.Get("next_boot.persist.b"), "");
}

class PersistentPropertyOnABadDisk : public testing::Test {
 protected:
  void SetUp() override { system.Set("persist.a", "1"); }
  void ExpectRefusalAndTheOldValue(const std::string& cause) {
    EXPECT_THAT(system.Run("setprop persist.a 2").err, EndsWith(cause + "\n"));
    EXPECT_EQ(system.Get("persist.a"), "1");
    EXPECT_THAT(system.Read("/data/property/persistent_properties"), EndsWith("1"));
  }

  BootedSystem system{Cat("on early-init\n mount tmpfs tmpfs /data size=64k\n", kLoadsPersistent)};
};

TEST_F(PersistentPropertyOnABadDisk, AFullOneIsTheCallersError) {
  system.Run("cat /dev/zero >/data/filler");
  ExpectRefusalAndTheOldValue("No space left on device");
}

TEST_F(PersistentPropertyOnABadDisk, AReadOnlyOneIsTheCallersError) {
  system.Check("mount -o remount,bind,ro /data");
  ExpectRefusalAndTheOldValue("Read-only file system");
}

class OrdinaryUser : public testing::Test {
 protected:
  void SetUp() override { SKIP_WITHOUT_MANY_IDS(system); }
  // The exit status of a command that a service of the user "shell" runs.
  int StatusOf(const std::string& command) {
    system.Set("test.command", command);
    system.AwaitState("app", "stopped");
    const model::ServiceStatus app = system.Service("app");
    return app.exits.empty() ? -1 : app.exits.back().code;
  }

  BootedSystem system{R"(
service victim /bin/sleep 1000
service app /bin/sh -c ${test.command}
    user shell
    group shell inet
    oneshot
on init
    start victim
on property:test.command=*
    start app
)",
                      {{"system/etc/property_grants", "app. user shell\nnet.ours group inet\n"}}};
};

TEST_F(OrdinaryUser, MayNotStopAService) {
  EXPECT_EQ(StatusOf("stop victim"), 1);
  EXPECT_EQ(system.State("victim"), "running");
}

TEST_F(OrdinaryUser, MayNotPowerOff) {
  EXPECT_EQ(StatusOf("reboot -p"), 1);
  EXPECT_EQ(system.State("victim"), "running");
}

TEST_F(OrdinaryUser, MayNotSetWhatIsNotGranted) {
  EXPECT_EQ(StatusOf("setprop other 1"), 1);
  EXPECT_THAT(system.ShutDown().err, HasSubstr("uid 2000 is neither root nor system"));
}

TEST_F(OrdinaryUser, MaySetWhatIsGrantedToTheUser) {
  EXPECT_EQ(StatusOf("setprop app.result 1"), 0);
  EXPECT_EQ(system.Get("app.result"), "1");
}

TEST_F(OrdinaryUser, MaySetWhatIsGrantedToOneOfItsGroups) {
  EXPECT_EQ(StatusOf("setprop net.ours 1"), 0);
}

std::unique_ptr<BootedSystem> BootAndSetThirtyTimesWhilePropertydDies() {
  auto system = std::make_unique<BootedSystem>(Cat(kLoadsPersistent, R"(
on property:persist.n=*
    exec -- /bin/sh -c "echo >>/data/fired"
on property:last=1
    setprop drained 1
service idle /bin/sleep 1000
)"));
  // Both run inside, so that each kill falls among the sets.
  system->Run(R"sh(
    for round in 1 2 3 4 5 6; do
      for i in 1 2 3 4 5; do
        setprop ro.r$round.i$i 1 && setprop persist.n $round$i && start idle && stop idle ||
          echo "set $i of round $round failed"
      done &
      splinit wait ro.r$round.i2=1 && kill -9 $(pidof propertyd); wait
    done >/data/failures)sh");
  system->Set("last", "1");
  system->AwaitProperty("drained", "1");
  return system;
}
using SetsWhilePropertydDies = SharedSystem<BootAndSetThirtyTimesWhilePropertydDies>;

TEST_F(SetsWhilePropertydDies, AllSucceed) {
  EXPECT_GT(system.Daemon(model::Daemon::kPropertyd).restarts, 0);
  EXPECT_EQ(system.Read("/data/failures"), "");
}

TEST_F(SetsWhilePropertydDies, TriggerOnceEach) {
  EXPECT_EQ(system.Check("wc -l </data/fired"), "30");
}

TEST_F(SetsWhilePropertydDies, AreAllKept) {
  EXPECT_EQ(system.Check("getprop | grep -c '^.ro\\.r[1-6]'"), "30");
  EXPECT_EQ(system.Get("persist.n"), "65");
}

TEST_F(SetsWhilePropertydDies, StayReadOnly) {
  EXPECT_EQ(system.Run("setprop ro.r1.i1 2").status, 1);
}

}  // namespace
}  // namespace splinit::test
