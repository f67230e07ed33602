#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <random>
#include <thread>

#include "init-core/engine/vendor_triggers.h"
#include "lib/os/files.h"
#include "lib/props/reader.h"
#include "tests/unit/propertyd/fixture.h"

namespace splinit::propertyd {
namespace {

using testing::AnyOf;
using testing::HasSubstr;

void Put(Database& database, const std::string& name, const std::string& value) {
  if (!database.store().Find(name)) {
    ASSERT_TRUE(database.store().Reserve(name, value, Quota::kInit).ok());
  }
  database.Commit({.name = name, .value = value, .source = database.origins().Place("test")});
  database.log().DropBefore(database.log().next_sequence(), [](const auto&) {});
}

// Without the index, a reader walks the trees as bionic does.
void RemoveIndex(const SavedState& saved) {
  ASSERT_EQ(unlink((saved.root / "areas/splinit_index").c_str()), 0);
}

TEST(Areas, HoldTheSpecifiedBytes) {
  const SavedState saved{.area_size = 1024};
  const auto database = saved.Open();
  const std::string long_value(100, 'L');
  Put(*database, "ro.a", "1");
  Put(*database, "ro.bb", long_value);
  Put(*database, "x", "hello");
  Put(*database, "x", "goodbye");

  // Worked out from the format's definition. The comments give offsets after the header.
  const std::string expected =
      Padded(Words({620, 0, 0x504f5250, 0xfc6ed0ab}), 128) +              //
      Words({0, 0, 0, 0, 112}) +                                          // 0: the root
      Padded("hello", 92) +                                               // 20: the backup
      Words({2, 0, 496, 0, 136}) + Padded("ro", 4) +                      // 112
      Words({1, 160, 0, 264, 0}) + Padded("a", 4) +                       // 136
      Words({1U << 24}) + Padded("1", 92) + Padded("ro.a", 8) +           // 160
      Words({2, 288, 0, 0, 0}) + Padded("bb", 4) +                        // 264
      Words({50U << 24 | 1U << 16}) +                                     // 288
      Padded("Must use __system_property_read_callback() to read", 56) +  //
      Padded(Words({104}), 36) + Padded("ro.bb", 8) +                     //
      Padded(long_value, 104) +                                           // 392
      Words({1, 520, 0, 0, 0}) + Padded("x", 4) +                         // 496
      Words({7U << 24 | 2}) + Padded("goodbye", 92) + Padded("x", 4);     // 520
  EXPECT_EQ(saved.root.Read("areas/u:object_r:default_prop:s0"), Padded(expected, 1024));
  EXPECT_EQ(saved.root.Read("areas/properties_serial"),
            Padded(Words({112, 4, 0x504f5250, 0xfc6ed0ab}), 1024));
  EXPECT_EQ(props::Reader(saved.directory()).Get("ro.bb"), long_value);
}

TEST(Areas, TheIndexAndTheTreesAgree) {
  const SavedState saved{.contexts = "n1. u:r:one\nn2. u:r:two\n"};
  auto database = saved.Open();
  std::map<std::string, std::string> expected;
  std::mt19937 random(7);
  for (int i = 0; i < 3000; ++i) {
    // Runs of sorted names make deep trees, and the others then land inside them.
    std::string name =
        Cat("n", random() % 3, ".", i < 900 ? i * 3 : static_cast<int>(random() % 3000));
    if (random() % 8 == 0) name += ".sub";
    Put(*database, name, expected[name] = Cat(i));
    if (i == 2000) database = saved.Open();
  }
  for (const bool with_index : {true, false}) {
    if (!with_index) RemoveIndex(saved);
    const props::Reader reader(saved.directory());
    std::map<std::string, std::string> listed;
    reader.ForEach(
        [&](auto name, auto value, uint32_t) { EXPECT_TRUE(listed.emplace(name, value).second); });
    EXPECT_EQ(listed, expected);
    for (const auto& [name, value] : expected) ASSERT_EQ(reader.Find(name), value) << name;
    EXPECT_EQ(reader.Find("n1"), std::nullopt);
  }
}

TEST(Areas, AnOverlongPropFileLosesItsEndAndNothingElseDoes) {
  SavedState saved;
  for (uint32_t line = 1; line <= 40'000; ++line) {
    saved.defaults[Cat("filler.", line)] = {{"v", {"/system/build.prop", line}}};
  }
  for (uint32_t line = 1; line <= 100; ++line) {
    saved.defaults[Cat("vendor.", line)] = {{"v", {"/vendor/build.prop", line}}};
    saved.defaults[Cat("ro.boot.", line)] = {{"v", {"kernel command line"}}};
  }
  testing::internal::CaptureStderr();
  const auto database = saved.Open();
  EXPECT_THAT(testing::internal::GetCapturedStderr(),
              testing::ContainsRegex("/system/build.prop:2[0-9]{4}: cannot set 'filler.2[0-9]{4}': "
                                     "no room.*; 1[0-9]{4} of its properties are left out"));
  for (int line = 1; line <= 100; ++line) {
    for (const char* prefix : {"filler.", "vendor.", "ro.boot."}) {
      EXPECT_EQ(database->store().Get(Cat(prefix, line)), "v") << prefix << line;
    }
  }
  EXPECT_EQ(database->store().Get("filler.40000"), "");
  EXPECT_TRUE(database->store().Reserve("sys.boot_completed", "1", Quota::kScriptOrClient).ok());
}

TEST(Areas, ThePropertiesOfTheMostServicesFitAndCostTheOthersNothing) {
  const SavedState saved;
  const auto database = saved.Open();
  Store& store = database->store();
  for (int service = 0; service < 50'000; ++service) {
    for (const char* prefix :
         {"init.svc.", "init.svc_debug_pid.", "init.svc_ready.", "ro.boottime."}) {
      const std::string name = Cat(prefix, "service", service);
      ASSERT_TRUE(store.Reserve(name, "1", Quota::kInit).ok()) << name;
      store.Set(name, "1");
    }
  }
  int others = 0;
  while (store.Reserve(Cat("p", others), "v", Quota::kScriptOrClient).ok())
    store.Set(Cat("p", others++), "v");
  EXPECT_THAT(others, testing::AllOf(testing::Gt(25'000), testing::Lt(30'000)));
}

std::string ManyContexts() {
  std::string contexts;
  for (int i = 0; i < 40; ++i) contexts += Cat("c", i, ". u:r:c", i, "\n");
  return contexts;
}

TEST(Areas, ServicesThatASmallOneCannotTakeGoToItsAnnex) {
  const SavedState saved{.contexts = ManyContexts()};
  const auto name = [](int service) { return Cat("init.svc.", std::string(87, 's'), service); };
  auto database = saved.Open();
  const props::Reader reader(saved.directory());
  for (int service = 0; service < 5000; ++service) Put(*database, name(service), "running");
  database = saved.Open();
  Put(*database, name(5000), "running");
  Put(*database, name(4999), "stopped");
  EXPECT_EQ(reader.Get(name(4998)), "running");
  EXPECT_EQ(reader.Get(name(4999)), "stopped");
  EXPECT_EQ(reader.Get(name(5000)), "running");
  EXPECT_TRUE(database->store().Reserve("sys.boot_completed", "1", Quota::kScriptOrClient).ok());

  RemoveIndex(saved);
  const props::Reader like_bionic(saved.directory());
  EXPECT_EQ(like_bionic.Get(name(1000)), "running");
  EXPECT_EQ(like_bionic.Get(name(4999)), "");
}

TEST(Areas, AnIndexOfTheFirstKindIsReadAndNamesNoAnnex) {
  const SavedState saved{.area_size = 1024};
  const auto database = saved.Open();
  chmod((saved.root / "areas/splinit_index").c_str(), 0644);
  const os::UniqueFd index = *os::Open(saved.root / "areas/splinit_index", O_WRONLY);
  ASSERT_EQ(pwrite(index.get(), &props::Index::kFirstMagic, 4, 0), 4);
  int count = 0;
  while (count < 100 && database->store().Reserve(Cat("init.svc.s", count), "v", Quota::kInit).ok())
    Put(*database, Cat("init.svc.s", count++), "v");
  EXPECT_EQ(count, 5);
  EXPECT_EQ(props::Reader(saved.directory()).Get("init.svc.s4"), "v");
}

TEST(Areas, AFullOneSaysSoAndTheOthersGoOn) {
  const SavedState saved{.contexts = "other. u:r:other\n", .area_size = 1024};
  const auto database = saved.Open();
  int count = 0;
  while (database->store().Reserve(Cat("p", count), "v", Quota::kInit).ok())
    Put(*database, Cat("p", count++), "v");
  EXPECT_EQ(count, 6);
  EXPECT_THAT(std::string(database->store().Reserve("p9", "v", Quota::kInit).message()),
              HasSubstr("u:object_r:default_prop:s0: it is full: 984 of 1024 bytes"));
  Put(*database, "p0", "changed");
  Put(*database, "other.a", "1");
  EXPECT_EQ(database->store().Get("p0"), "changed");
  EXPECT_EQ(database->store().Get("other.a"), "1");
}

TEST(Areas, ReadersSeeNoTornValueAndWaitersWake) {
  const SavedState saved;
  const auto database = saved.Open();
  const props::Reader reader(saved.directory());
  ASSERT_TRUE(reader.Open().ok());
  // A value's letter gives its length. Two properties share the area's one backup.
  const auto value_for = [](int n) {
    return std::string(16 + n % 26 * 3, static_cast<char>('a' + n % 26));
  };
  Put(*database, "a", value_for(0));
  Put(*database, "b", value_for(0));

  std::atomic<int> changes_seen = 0;
  std::atomic<int> torn = 0;
  const auto watch = [&](const char* name) {
    for (std::string last; !reader.Find("done");) {
      const std::string value = reader.Get(name);
      if (value.empty() || value != value_for(value[0] - 'a')) ++torn;
      if (std::exchange(last, value) != value) ++changes_seen;
    }
  };
  const auto sleep_until_done = [&] {
    for (uint32_t seen = reader.Serial(); !reader.Find("done"); seen = reader.Serial())
      ASSERT_TRUE(reader.WaitForChange(seen));
  };
  std::thread threads[] = {std::thread(watch, "a"), std::thread(watch, "b"),
                           std::thread(sleep_until_done)};
  // Past 32,768 changes the count runs into the bit that marks long values.
  for (int n = 0; n < 140'000 || changes_seen < 100; ++n) {
    database->store().Set(n % 2 == 0 ? "a" : "b", value_for(n / 2 * 7));
  }
  Put(*database, "done", "1");
  for (std::thread& thread : threads) thread.join();
  EXPECT_EQ(torn, 0);
}

// The bytes that are in use in a sparse file, by offset.
using Extents = std::map<off_t, std::string>;

Extents ReadExtents(int fd) {
  Extents extents;
  for (off_t at = 0; (at = lseek(fd, at, SEEK_DATA)) >= 0;) {
    std::string& bytes = extents[at] = std::string(lseek(fd, at, SEEK_HOLE) - at, '\0');
    at += pread(fd, bytes.data(), bytes.size(), at);
  }
  return extents;
}

void CopySparse(int from, int to) {
  ASSERT_EQ(ftruncate(to, lseek(from, 0, SEEK_END)), 0);
  for (const auto& [at, bytes] : ReadExtents(from)) {
    ASSERT_EQ(pwrite(to, bytes.data(), bytes.size(), at), std::ssize(bytes));
  }
}

// Commits `entry` in a child, one instruction at a time. Whenever what it shares has changed,
// `check` gets a copy: the state as it would be had the child died there.
void AtEachDeath(const SavedState& saved, Database& database, const ChangeLog::Entry& entry,
                 const std::function<void(const SavedState&)>& check) {
  std::map<std::string, os::UniqueFd> files;
  for (const std::string& name : os::ListDirectory(saved.directory()).value_or(test::Words())) {
    files[name] = *os::Open(saved.root / ("areas/" + name), O_RDONLY);
  }
  const pid_t child = fork();
  if (child == 0) {
    if (ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) != 0 || raise(SIGSTOP) != 0) _exit(1);
    database.Commit(entry);
    _exit(0);
  }
  std::vector<Extents> last;
  int status = 0;
  while (waitpid(child, &status, 0) == child && WIFSTOPPED(status)) {
    std::vector<Extents> now = {ReadExtents(saved.state.get())};
    for (const auto& [name, fd] : files) now.push_back(ReadExtents(fd.get()));
    if (now != last) {
      const SavedState copy;
      CopySparse(saved.state.get(), copy.state.get());
      for (const auto& [name, fd] : files) {
        copy.root.Add({"areas/" + name, ""});
        CopySparse(fd.get(), os::Open(copy.root / ("areas/" + name), O_WRONLY)->get());
      }
      check(copy);
      last = std::move(now);
    }
    ptrace(PTRACE_SINGLESTEP, child, nullptr, nullptr);
  }
  EXPECT_EQ(status, 0) << "the child could not be traced";
}

class Death : public testing::TestWithParam<std::pair<std::string, std::string>> {};

TEST_P(Death, AtAnyInstructionLeavesAChangeWholeOrAbsent) {
  const std::string name = GetParam().first;
  const std::string value = GetParam().second;
  const SavedState saved{.contexts = "fresh. u:r:fresh\n", .area_size = 4096};
  const auto database = saved.Open();
  for (const char* earlier : {"1", "2", "3", "the old value"}) Put(*database, "a.old", earlier);
  const std::optional<std::string> before = props::Reader(saved.directory()).Find(name);
  ASSERT_TRUE(database->store().Reserve(name, value, Quota::kInit).ok());

  const bool is_annexed = os::Exists(saved.root / "areas/u:object_r:default_prop:s0.annex");
  EXPECT_EQ(is_annexed, name.size() > 1000);

  int whole = 0;
  int absent = 0;
  const ChangeLog::Entry entry{
      .name = name, .value = value, .source = database->origins().Place("new")};
  AtEachDeath(saved, *database, entry, [&](const SavedState& dead) {
    const props::Reader reader(dead.directory());
    const std::optional<std::string> meanwhile = reader.Find(name);
    EXPECT_THAT(meanwhile, AnyOf(before, std::optional(value)));

    const auto next = dead.Open();
    const bool happened = !next->log().empty();
    ++(happened ? whole : absent);
    EXPECT_EQ(reader.Find(name), happened ? value : before);
    EXPECT_TRUE(happened || meanwhile == before);
    EXPECT_EQ(next->store().count(), happened && !before ? 2U : 1U);
    if (happened) {
      EXPECT_GT(reader.Serial(), 4U);
      std::vector<model::Origin> origins = {{value, "new"}};
      if (before) origins.insert(origins.end(), {{*before, "test"}, {"3", "test"}, {"2", "test"}});
      EXPECT_EQ(next->Describe(*next->store().Find(name)).origins, origins);
    }
    Put(*next, "a.later", "x");
    Put(*next, "fresh.later", "y");
    RemoveIndex(dead);
    const props::Reader like_bionic(dead.directory());
    EXPECT_EQ(like_bionic.Find(name), happened && !is_annexed ? value : before);
    EXPECT_EQ(like_bionic.Get("a.later") + like_bionic.Get("fresh.later"), "xy");
  });
  EXPECT_GT(absent, 1);
  EXPECT_GT(whole, 5);
}

INSTANTIATE_TEST_SUITE_P(Commits, Death,
                         testing::Values(std::pair("a.old", "a new and longer value"),
                                         std::pair("fresh.b.c", "v"),
                                         std::pair("init.svc." + std::string(1000, 's'), "v"),
                                         std::pair("ro.long", std::string(100, 'L'))));

TEST(FirstLoad, StartsAfreshAfterADeathAndOnlyThen) {
  SavedState saved{.defaults = {{"ro.a", {{"first", {"/p", 1}}}}}};
  saved.root.Add({"areas/u:object_r:default_prop:s0", "half"});
  saved.root.Add({"areas/property_info.new", "half"});
  ASSERT_EQ(pwrite(saved.state.get(), "half", 4, 64), 4);
  EXPECT_EQ(saved.Open()->store().Get("ro.a"), "first");

  // A death just before the last step.
  ASSERT_EQ(rename((saved.root / "areas/property_info").c_str(),
                   (saved.root / "areas/property_info.new").c_str()),
            0);
  saved.defaults["ro.a"][0].value = "second";
  saved.Open();
  EXPECT_EQ(props::Reader(saved.directory()).Get("ro.a"), "first");
}

TEST(SavedState, DoesNotGrowWithTheNumberOfSets) {
  const SavedState saved;
  const auto database = saved.Open();
  const auto blocks_after = [&](int sets) {
    for (int i = 0; i < sets; ++i) Put(*database, Cat("p", i % 10), Cat(i));
    struct stat info {};
    fstat(saved.state.get(), &info);
    return info.st_blocks;
  };
  const auto early = blocks_after(100);
  EXPECT_EQ(blocks_after(10'000), early);
}

TEST(VendorTriggers, NeedAPropertyThatVendorInitMayRead) {
  const SavedState saved{.contexts = "open. u:r:open\n"};
  const auto database = saved.Open();
  model::Scripts scripts;
  for (const char* name : {"open.a", "persist.vendor.a", "ro.boot.a", "secret"}) {
    scripts.actions.push_back({.where = {"/v.rc", 7}, .conditions = {{name, "1"}}, .vendor = true});
  }
  scripts.actions.push_back({.conditions = {{"secret", "1"}}});
  const auto drop = [&] {
    engine::DropUnexportedTriggers(
        props::Reader(saved.directory()),
        [](const std::string& context) { return context == "u:r:open"; }, scripts);
    return scripts.actions.size();
  };
  EXPECT_EQ(drop(), 5U);
  Put(*database, "ro.actionable_compatible_property.enabled", "true");
  EXPECT_EQ(drop(), 4U);
  ASSERT_EQ(scripts.findings.size(), 1U);
  EXPECT_THAT(scripts.findings[0].message, HasSubstr("'secret'"));
}

TEST(VendorCommands, SeeNoPropertyThatVendorInitMayNotRead) {
  const SavedState saved{.contexts = "open. u:r:open\n"};
  const auto database = saved.Open();
  const model::Action action{
      .commands = {{.args = {"write", "${open.a:-1}", "${secret:-2}$${secret}"}},
                   {.args = {"write", "/a", "${secret}"}}}};
  model::Scripts scripts{.actions = {action, action}};
  scripts.actions[1].vendor = true;
  engine::HideUnexportedProperties(
      props::Reader(saved.directory()),
      [](const std::string& context) { return context == "u:r:open"; }, scripts);
  EXPECT_EQ(scripts.actions[0], action);
  ASSERT_EQ(scripts.actions[1].commands.size(), 1U);
  EXPECT_THAT(scripts.actions[1].commands[0].args,
              testing::ElementsAre("write", "${open.a:-1}", "2$${secret}"));
  ASSERT_EQ(scripts.findings.size(), 1U);
  EXPECT_THAT(scripts.findings[0].message, HasSubstr("cannot expand 'secret'"));
}

}  // namespace
}  // namespace splinit::propertyd
