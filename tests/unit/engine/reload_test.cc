#include "init-core/engine/logic/configuration.h"
#include "tests/unit/engine/world.h"

namespace splinit::engine {
namespace {

using os::kSecond;

TEST(Reload, RunningServicesChangeAtTheirNextStart) {
  World world(WithVerbs("service s /old\nservice dropped /run"));
  world.Boot().Feed(model::Reload{world.Parse("service s /new\n")});
  world.Settle();
  EXPECT_EQ(world.processes.size(), 2);
  world.Exit("dropped", 1);
  world.Exit("s", 1);
  world.Pass(6 * kSecond);
  ASSERT_EQ(world.launches.size(), 3);
  EXPECT_EQ(std::get<model::Launch>(world.launches[2].payload).process->args, Lines{"/new"});
  EXPECT_FALSE(world.state().services.by_name.contains("dropped"));
}

TEST(Reload, KeepsWhatCommandsHaveDecided) {
  const std::string script = WithVerbs("service s /run\n disabled\n class other\nservice a /run");
  World world(script);
  world.Boot().Set("do", "enable");
  world.Feed(model::Reload{world.Parse(script)});
  EXPECT_FALSE(world.state().services.by_name.at("s").overrides.disabled);
  for (const char* verb : {"ctl.sigstop_on", "ctl.stop", "ctl.start"}) world.Set(verb, "a");
  EXPECT_TRUE(std::get<model::Launch>(world.launches.back().payload).process->sigstop);
}

TEST(Reload, ARunningServiceStaysInItsClass) {
  const std::string actions =
      "on init\n class_start old\non property:stop=*\n class_stop ${stop}\n";
  World world(actions + "service moved /run\n class old\nservice dropped /run\n class old\n");
  world.Boot().Feed(model::Reload{world.Parse(actions + "service moved /run\n class new\n")});
  world.Set("stop", "new");
  EXPECT_EQ(world.processes.size(), 2);
  world.Set("stop", "old");
  EXPECT_EQ(world.processes.size(), 0);
}

TEST(Reload, WhatIsUnderWayFollowsItsLines) {
  const std::string script =
      "on init\n start a\n wait_for_prop go 1\n start b\n"
      "service a /run\n onrestart start c\nservice b /run\nservice c /run\n";
  World world(script);
  world.Boot().Feed(model::Reload{world.Parse("\n" + script)});
  world.Set("go", "1");
  world.Exit("a", 1);
  EXPECT_EQ(world.state().services.by_name.at("b").past.started_by.where.line, 5);
  EXPECT_EQ(world.state().services.by_name.at("c").past.started_by.where.line, 7);
}

TEST(Reload, AServiceThatComesBackDuringItsStopIsEnabled) {
  const std::string script =
      "service s /run\n gentle_kill\non property:go=*\n class_start default\n";
  World world(script);
  world.Boot().Set("go", "1");
  world.Set("ctl.stop", "s");
  for (const std::string& next : {std::string(), script})
    world.Feed(model::Reload{world.Parse(next)});
  world.Pass(10 * kSecond);
  EXPECT_EQ(world.State("s"), "stopped");
  world.Set("go", "2");
  EXPECT_EQ(world.State("s"), "running");
}

TEST(Reload, ASecondErrorInTheSameWordsIsNew) {
  const std::string script = "on init\n write /a b c\n setprop a \"open\n";
  World world(script);
  world.Boot();
  EXPECT_EQ(ReloadObstacles(world.state(), world.Parse("\n" + script)).size(), 0);
  EXPECT_EQ(ReloadObstacles(world.state(), world.Parse(script + " write /d e f\n")).size(), 1);
}

TEST(Reload, OnlyNewErrorsStandInItsWay) {
  World world("on init\n old_mistake\n");
  world.Boot();
  EXPECT_EQ(ReloadObstacles(world.state(), world.Parse("\non init\n old_mistake\n")).size(), 0);
  EXPECT_EQ(ReloadObstacles(world.state(), world.Parse("on init\n new_mistake\n")).size(), 1);
  EXPECT_EQ(ReloadObstacles(world.state(), world.Parse("service a /a\nservice a /b\n")).size(), 1);
}

TEST(Reload, OldErrorsStayOldWhenTheyMoveOrAreMany) {
  std::string script = "service a /a\nservice a /b\non init\n";
  for (int i = 0; i < 1500; ++i) script += Cat(" mistake", i, "\n");
  World world(script);
  world.checks_recovery = false;
  world.Boot();
  EXPECT_EQ(ReloadObstacles(world.state(), world.Parse("# A new line.\n" + script)).size(), 0);
  EXPECT_EQ(ReloadObstacles(world.state(), world.Parse(script + " mistake1500\n")).size(), 1);
}

}  // namespace
}  // namespace splinit::engine
