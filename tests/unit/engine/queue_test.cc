#include "init-core/engine/logic/commands.h"
#include "init-core/engine/logic/reports.h"
#include "lib/rc/keywords.h"
#include "tests/unit/engine/world.h"

namespace splinit::engine {
namespace {

using testing::Contains;
using testing::HasSubstr;

TEST(Queue, EveryEngineKeywordHasAHandler) {
  for (const rc::CommandKeyword& keyword : rc::CommandKeywords()) {
    EXPECT_EQ(IsEngineCommand(keyword.name), keyword.runner == rc::Runner::kEngine) << keyword.name;
  }
}

TEST(Queue, PropertyTriggersAreCheckedAfterTheEventsOfLateInit) {
  World world(R"(
on property:a=1
  write /m property
on boot
  write /m boot
  trigger later
on later
  write /m later
on late-init
  write /m late-init
  trigger boot
on init
  write /m init
  setprop a 1
on early-init
  write /m early-init
on charger
  write /m charger
)");
  EXPECT_EQ(world.Boot().marks,
            (Lines{"early-init", "init", "late-init", "boot", "property", "later"}));
  EXPECT_NE(world.state().history.boot_done_at, 0);
}

TEST(Queue, InitWaitsForColdboot) {
  World world("on early-init\n write /m early\non init\n write /m init\n");
  world.answers_coldboot = false;
  EXPECT_EQ(world.Boot().marks, Lines{"early"});
  EXPECT_EQ(ReportQueue(world.state()).waits_for, model::WaitKind::kColdboot);
  world.answers_coldboot = true;
  world.Settle();
  EXPECT_EQ(world.marks, (Lines{"early", "init"}));
  EXPECT_EQ(world.State("ueventd"), "running");
}

TEST(Queue, ChargerModeReplacesLateInit) {
  World world("on late-init\n write /m late\non charger\n write /m charger\n",
              {{"ro.bootmode", "charger"}});
  EXPECT_EQ(world.Boot().marks, Lines{"charger"});
}

TEST(Queue, AScriptFromBeforeLateInitGetsItsEvents) {
  const std::string script = "on boot\n write /m boot\non fs\n write /m fs\n";
  World old(script);
  old.main_script = "/init.rc";
  EXPECT_EQ(old.Boot().marks, (Lines{"fs", "boot"}));
  EXPECT_EQ(World(script).Boot().marks, Lines{});
}

TEST(Queue, ConditionsAreCheckedWhenTheEventIsTaken) {
  World world(
      "on init\n setprop a 1\non init && property:a=1\n write /m init\n"
      "on late-init && property:a=1\n write /m late\n");
  EXPECT_EQ(world.Boot().marks, Lines{"late"});
}

TEST(Queue, EachSetFiresItsTriggersOnce) {
  World world("on property:a=* && property:b=\"\"\n write /m ${a:-empty}\n");
  world.Boot();
  for (const char* value : {"1", "1", ""}) world.Set("a", value);
  world.Set("b", "x");
  world.Set("a", "2");
  EXPECT_EQ(world.marks, (Lines{"1", "1", "empty"}));
}

TEST(Queue, ACommandSeesWhatTheOnesBeforeItDid) {
  World world(
      "service s /run\n disabled\non init\n setprop a 1\n write /m ${a}\n start s\n"
      " write /m ${init.svc.s}\n stop s\n write /m ${init.svc.s}\n");
  EXPECT_EQ(world.Boot().marks, (Lines{"1", "running", "stopped"}));
}

TEST(Queue, AFailedCommandIsReportedWithItsLineAndTheBootGoesOn) {
  World world(
      "on init\n write /m ${unset}\n start nobody\n setprop ro.a 1\n setprop ro.a 2\n write /m "
      "on\n");
  EXPECT_EQ(world.Boot().marks, Lines{"on"});
  EXPECT_THAT(world.log, Contains(HasSubstr("init.rc:2: 'write /m ${unset}' failed")));
  EXPECT_THAT(world.log, Contains(HasSubstr("init.rc:3: 'start nobody' failed: no service named")));
  EXPECT_THAT(world.log, Contains(HasSubstr("init.rc:5: 'setprop ro.a 2' failed: set already")));
  EXPECT_EQ(world.state().history.failed_commands, 3);
}

TEST(Queue, ExecAndWaitForPropHoldTheQueueAndSayWhere) {
  World world(
      "on init\n exec -- /run\n wait_for_prop a 1\n exec_background -- /run\n write /m done\n");
  model::QueueStatus queue = ReportQueue(world.Boot().state());
  EXPECT_EQ(queue.waits_for, model::WaitKind::kExec);
  EXPECT_EQ(queue.where.line, 2);
  EXPECT_EQ(queue.pid, world.processes.begin()->first);
  world.Exit("exec#");
  world.Set("a", "0");
  queue = ReportQueue(world.state());
  EXPECT_EQ(queue.waits_for, model::WaitKind::kProperty);
  EXPECT_EQ(queue.where.line, 3);
  EXPECT_EQ(world.marks, Lines{});
  world.Set("a", "1");
  EXPECT_EQ(world.marks, Lines{"done"});
}

TEST(Queue, NeighbouringCommandsGoOutTogether) {
  World world("on init\n write /a hang\n mkdir /b\n chmod 0 /c\n write /d ${x:-1}\n");
  std::set<uint64_t> batches;
  for (const auto& [id, request] : world.Boot().state().requests.pending)
    batches.insert(request.batch);
  EXPECT_EQ(world.state().requests.pending.size(), 3);
  EXPECT_EQ(batches.size(), 1);
  EXPECT_EQ(ReportQueue(world.state()).command, "write /a hang");
}

TEST(Queue, VendorScriptsRunInTheVendorContextExceptForMounts) {
  for (const auto& [command, vendor] :
       {std::pair("write /a hang", true), {"mount a b hang", false}}) {
    World world(Cat("on init\n ", command, "\n"));
    world.main_script = "/vendor/etc/init/a.rc";
    EXPECT_EQ(world.Boot().state().requests.pending.begin()->second.vendor, vendor) << command;
  }
}

TEST(Queue, MountAllSetsItsPropertiesBeforeItsEvents) {
  World world(
      "on init\n mount_all /fstab\non nonencrypted && property:ro.crypto.state=unsupported\n write "
      "/m x\n");
  EXPECT_EQ(world.Boot().marks, Lines{"x"});
}

TEST(Queue, ExportsAndLimitsReachLaterLaunches) {
  World world(
      "service s /run\n setenv A own\non init\n export A 1\n export B 2\n setrlimit nofile 5 6\n "
      "start s\n");
  const auto& process = *std::get<model::Launch>(world.Boot().launches.at(0).payload).process;
  EXPECT_THAT(process.environment, Contains(model::Variable{"B", "2"}));
  EXPECT_EQ(process.environment.back(), (model::Variable{"A", "own"}));
  EXPECT_EQ(process.rlimits.at(0).hard, 6);
}

TEST(Queue, ATriggerThatRaisesItselfIsBoundedAndStarvesNothing) {
  World world(
      "on property:other=1\n trigger b\non b\n write /m reached\n"
      "service s /run\n disabled\non property:go=1\n trigger loop\non loop\n trigger loop\n "
      "trigger loop\n");
  world.Boot();
  world.settles = world.checks_recovery = false;
  world.Set("go", "1");
  for (int i = 0; i < 300; ++i) world.Step();
  world.Set("ctl.start", "s");
  for (int i = 0; i < 10; ++i) world.Step();
  EXPECT_EQ(world.State("s"), "running");
  world.Set("other", "1");
  for (int i = 0; i < 300; ++i) world.Step();
  EXPECT_EQ(world.marks, Lines{"reached"});
  EXPECT_LE(world.state().queue.triggers.size(), kMaxLoopTriggers + 1);
  EXPECT_LE(world.state().history.later_spans.size(), 512);
  EXPECT_THAT(world.log, Contains(HasSubstr("does it raise itself?")).Times(1));
}

TEST(Queue, UpdatableServicesWaitForTheApexes) {
  World world(
      "service early /run\nservice s /old\n updatable\n disabled\non init\n start early\n start s\n"
      "on property:go=1\n enter_default_mount_ns\n perform_apex_config\n");
  world.apex_scripts["/apex/a/etc/a.rc"] = "service s /new\n override\n";
  EXPECT_EQ(world.Boot().Launches("s"), 0);
  world.Set("go", "1");
  ASSERT_EQ(world.launches.size(), 2);
  EXPECT_EQ(std::get<model::Launch>(world.launches[1].payload).process->args, Lines{"/new"});
  EXPECT_EQ(world.launches[1].mount_namespace, model::MountNamespace::kDefault);
  world.Exit("early", 1);
  world.Pass(6 * os::kSecond);
  EXPECT_EQ(world.launches.at(2).mount_namespace, model::MountNamespace::kBootstrap);
  world.Set("ctl.apex_unload", "a");
  EXPECT_EQ(world.State("s"), "stopped");
  EXPECT_EQ(world.control_results, Lines{""});
  EXPECT_FALSE(world.state().services.by_name.contains("s"));
}

TEST(Queue, AQueuedChangeReachesActionsThatAreLoadedBeforeItsTurn) {
  World world(
      "on property:go=1\n setprop a 1\n trigger after\n perform_apex_config\non after\n write /m "
      "after\n");
  world.apex_scripts["/vendor/a.rc"] =
      "on property:a=1\n write /m change\non property:early=1\n write /m early\n";
  world.Boot().Set("early", "1");
  world.Set("go", "1");
  EXPECT_EQ(world.marks, (Lines{"change", "after"}));
}

TEST(Apex, ServicemanagerAwaitsThemOnlySinceAndroid14) {
  const auto namespace_in = [](int sdk) {
    World world("on init\n start servicemanager\nservice servicemanager /run\n", {},
                os::Conventions::Android(sdk));
    return world.Boot().launches.at(0).mount_namespace;
  };
  EXPECT_EQ(namespace_in(33), model::MountNamespace::kBootstrap);
  EXPECT_EQ(namespace_in(34), model::MountNamespace::kDefault);
}

TEST(Apex, UnloadingGivesItsServicesTenSeconds) {
  World world("on init\n perform_apex_config\n start s\n");
  world.apex_scripts["/apex/a/etc/a.rc"] = "service s /run\n";
  world.ignores_term = {"s"};
  world.Boot().Set("ctl.apex_unload", "a");
  world.Pass(9 * os::kSecond);
  EXPECT_EQ(world.signals, Lines{"s:15"});
  world.Pass(2 * os::kSecond);
  EXPECT_EQ(world.signals, (Lines{"s:15", "s:9"}));
  EXPECT_EQ(world.control_results, Lines{""});
}

TEST(Apex, LoadingOneWithProgramsWaitsForLinkerconfig) {
  World world("");
  world.Boot().Set("ctl.apex_load", "with.programs");
  EXPECT_THAT(std::get<model::Launch>(world.launches.at(0).payload).process->args,
              testing::IsSupersetOf({"--apex", "with.programs"}));
  EXPECT_EQ(world.control_results, Lines{});
  world.Exit("exec#");
  EXPECT_EQ(world.control_results, Lines{""});
}

TEST(Apex, ItsScriptCannotImport) {
  EXPECT_EQ(World("").Parse("import /a.rc\n", "/apex/a/etc/a.rc").findings.at(0).code,
            "apex-import");
}

TEST(Relabelling, DoesNotWaitForTheQueue) {
  World world("on init\n wait_for_prop never 1\n");
  world.Boot().Set("ctl.restorecon_recursive", "/data/a");
  EXPECT_EQ(world.commands, Lines{"restorecon_recursive /data/a"});
  EXPECT_EQ(world.control_results, Lines{""});
}

}  // namespace
}  // namespace splinit::engine
