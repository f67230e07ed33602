// The command table, and what subcontextd reads: the JSON files and the programs that do not run.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "lib/os/files.h"
#include "lib/rc/keywords.h"
#include "subcontextd/cgroups/cgroup_rc.h"
#include "subcontextd/cgroups/config.h"
#include "subcontextd/commands/commands.h"
#include "subcontextd/launch/exec_errors.h"

namespace splinit::subcontextd {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

TEST(CommandTable, HasAHandlerForExactlyTheKeywordsThatItIsSent) {
  for (const rc::CommandKeyword& keyword : rc::CommandKeywords()) {
    const bool is_sent =
        keyword.runner == rc::Runner::kScript || keyword.runner == rc::Runner::kPlatform;
    EXPECT_EQ(HasHandler(keyword.name), is_sent) << keyword.name;
  }
}

constexpr char kCgroupsJson[] = R"({
  "Cgroups": [
    {"Controller": "cpu", "Path": "/dev/cpuctl", "Mode": "0750", "UID": "system", "GID": "log"},
    {"Controller": "memory", "Path": "/dev/memcg", "Optional": true}
  ]
})";

TEST(CgroupsJson, ALaterFileMovesAControllerToTheOtherVersion) {
  CgroupConfig config;
  ASSERT_TRUE(ParseCgroups(Cat("\xef\xbb\xbf", kCgroupsJson), config).ok());
  EXPECT_EQ(config.legacy.at("cpu").mode, 0750);
  EXPECT_EQ(config.legacy.at("cpu").group, "log");
  EXPECT_TRUE(config.legacy.at("memory").optional);
  ASSERT_TRUE(ParseCgroups(R"({"Cgroups2": {"Path": "/dev/cg2", "Controllers":
                               [{"Controller": "memory", "NeedsActivation": true}]}})",
                           config)
                  .ok());
  EXPECT_EQ(config.unified.path, "/dev/cg2");
  EXPECT_FALSE(config.legacy.contains("memory"));
  EXPECT_TRUE(config.unified_controllers.at("memory").needs_activation);
}

TEST(CgroupsJson, ABadFileNamesItsFaultAndChangesNothing) {
  for (const auto& [json, fault] : std::initializer_list<std::pair<const char*, const char*>>{
           {"{\n\"Cgroups\": [,]}", "line 2"},
           {"[]", "JSON object"},
           {R"({"Cgroups": [{"Controller": "a", "Path": "/a"}, {"Controller": "b"}]})", "'Path'"},
           {R"({"Cgroups": [{"Controller": "a", "Path": "/a", "Mode": "rwx"}]})", "octal"},
           {R"({"Cgroups": [{"Controller": [], "Path": "/a"}]})", "must be string"}}) {
    CgroupConfig config;
    EXPECT_THAT(std::string(ParseCgroups(json, config).message()), HasSubstr(fault));
    EXPECT_TRUE(config.legacy.empty());
  }
}

TEST(TaskProfilesJson, ALaterProfileReplacesOneOfItsName) {
  ProfileConfig config;
  for (const char* json : {
           R"({"Attributes": [{"Name": "Max", "Controller": "memory", "File": "a", "FileV2": "b"}],
               "Profiles": [{"Name": "P", "Actions": [{"Name": "JoinCgroup", "Params": {}}]}],
               "AggregateProfiles": [{"Name": "All", "Profiles": ["P", "Q"]}]})",
           R"({"Profiles": [{"Name": "P", "Actions":
                 [{"Name": "SetTimerSlack", "Params": {"Slack": 7}}]}]})"}) {
    ASSERT_TRUE(ParseTaskProfiles(json, config).ok());
  }
  EXPECT_EQ(config.attributes.at("Max").unified_file, "b");
  EXPECT_THAT(config.profiles.at("All").members, ElementsAre("P", "Q"));
  ASSERT_EQ(config.profiles.at("P").actions.size(), 1);
  EXPECT_EQ(config.profiles.at("P").actions[0].parameters.at("Slack"), "7");
}

std::string Explain(const std::string& content, int error) {
  const std::string path = Cat(testing::TempDir(), "splinit-program-", getpid());
  EXPECT_TRUE(os::WriteFile(path, content, 0700).ok());
  const absl::Status status = ExplainExecFailure(path, error, Identity{.user = getuid()});
  unlink(path.c_str());
  return std::string(status.message());
}

TEST(ExecFailure, IsExplained) {
  EXPECT_THAT(Explain("#! /no/shell -e\n", ENOENT), HasSubstr("but /no/shell does not exist"));
  EXPECT_THAT(Explain("#!/bin/sh\r\n", ENOENT), HasSubstr("CRLF"));
  EXPECT_THAT(Explain("\xef\xbb\xbf#!/bin/sh\n", ENOEXEC), HasSubstr("byte-order mark"));
  EXPECT_THAT(Explain("echo\n", ENOEXEC), HasSubstr("needs a first line"));
  EXPECT_THAT(Explain("\177ELF\2" + std::string(100, '\xff'), ENOEXEC), HasSubstr("another kind"));
}

TEST(ExecFailure, NamesAMissingDynamicLinker) {
  // An ELF64 header with one segment at 64: PT_INTERP, whose text is at 120.
  std::string elf(120, '\0');
  elf.replace(0, 5, "\177ELF\2");
  elf[32] = 64, elf[56] = 1, elf[64] = 3, elf[72] = 120, elf[96] = 21;
  EXPECT_THAT(Explain(elf + "/system/bin/linker64" + '\0', ENOENT),
              HasSubstr("needs its interpreter, but /system/bin/linker64 does not exist"));
}

TEST(CgroupRc, ListsEachControllerInAndroidsLayout) {
  CgroupConfig config;
  ASSERT_TRUE(ParseCgroups(kCgroupsJson, config).ok());
  config.unified_controllers["freezer"].needs_activation = true;
  const auto bytes =
      EncodeCgroupRc(config, {}, [](const std::string& path) { return path != "/dev/memcg"; });
  struct {
    uint32_t version, count;
    struct {
      uint32_t version, flags;
      char name[16], path[32];
    } controllers[4];
  } file{};
  ASSERT_EQ(bytes->size(), sizeof file);
  bytes->copy(reinterpret_cast<char*>(&file), sizeof file);
  EXPECT_EQ(file.version, 1);
  EXPECT_EQ(file.count, 4);
  std::vector<std::string> rows;
  for (const auto& each : file.controllers) {
    rows.push_back(Cat(each.name, " v", each.version, " flags ", each.flags, " ", each.path));
  }
  EXPECT_THAT(rows,
              ElementsAre("cgroup2 v2 flags 1 /sys/fs/cgroup", "cpu v1 flags 1 /dev/cpuctl",
                          "freezer v2 flags 3 /sys/fs/cgroup", "memory v1 flags 4 /dev/memcg"));
}

TEST(CgroupRc, HoldsTheDepthOfActivationWhereItsReaderKnowsOne) {
  CgroupConfig config{
      .readers = ExamineCgroupReaders(
          "", "/dev/cgroup_info/cgroup.rc ACgroupController_getMaxActivationDepth")};
  ASSERT_TRUE(ParseCgroups(R"({"Cgroups2": {"Controllers":
      [{"Controller": "memory", "Path": ".", "Optional": true, "MaxActivationDepth": 3}]}})",
                           config)
                  .ok());
  const auto bytes = EncodeCgroupRc(config, {}, [](const auto&) { return true; });
  struct {
    uint32_t version, count;
    struct {
      uint32_t version, flags, depth;
      char name[16], path[32];
    } controllers[2];
  } file{};
  ASSERT_EQ(bytes->size(), sizeof file);
  bytes->copy(reinterpret_cast<char*>(&file), sizeof file);
  EXPECT_EQ(file.controllers[0].depth, UINT32_MAX);
  const auto& memory = file.controllers[1];
  EXPECT_EQ(Cat(memory.name, " ", memory.flags, " ", memory.depth, " ", memory.path),
            "memory 5 3 /sys/fs/cgroup");
}

TEST(CgroupReaders, AreKnownByTheWordsInTheirFiles) {
  const CgroupReaders early = ExamineCgroupReaders("%s/uid_%u", "/dev/cgroup_info/cgroup.rc");
  EXPECT_TRUE(early.read_rc && !early.rc_has_depth && !early.separate_apps);
  const CgroupReaders late =
      ExamineCgroupReaders("%s/system/uid_%u", "ACgroupController_getMaxActivationDepth");
  EXPECT_TRUE(!late.read_rc && late.separate_apps);
}

TEST(CgroupRc, RefusesAPathThatItsReadersWouldSeeCut) {
  const CgroupConfig config{.unified = {.path = "/" + std::string(31, 'a')}};
  EXPECT_THAT(EncodeCgroupRc(config, {}, [](const auto&) { return true; }).status().ToString(),
              HasSubstr("a path 31"));
}

}  // namespace
}  // namespace splinit::subcontextd
