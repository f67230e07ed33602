// One system that stands at every limit of docs/language.md and docs/properties.md at once, through
// kills, an upgrade and a reload. Its tests run in order, and share one boot.

#include "absl/strings/str_format.h"
#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

constexpr size_t kMebibyte = size_t{1} << 20;
constexpr size_t kServices = 50'000;
constexpr size_t kActions = 200'000;
constexpr size_t kScripts = 30'000;
constexpr size_t kWords = 4'000'000;
constexpr size_t kWordsInALine = 4096;
constexpr size_t kImportDepth = 64;
constexpr size_t kSockets = 256;
constexpr size_t kMistakes = 5000;
constexpr size_t kExecs = 1024;
constexpr size_t kExports = 1024;
constexpr size_t kOnrestartRuns = 16;
constexpr size_t kQueued = 65'536;
constexpr size_t kPropFiles = 1000;
constexpr size_t kPropImportDepth = 32;
constexpr size_t kPropertiesForClients = 65'536 / 8 * 7;
// As many as a phone has, which makes the areas their smallest.
constexpr size_t kContexts = 400;
// With init's own, this is just below the three quarters that prop files may fill.
constexpr size_t kPropertiesInFiles = 49'000;

std::string ServiceName(size_t number) { return absl::StrFormat("s%091d", number); }
std::string PropertyName(size_t number) { return Cat("c", number % kContexts, ".p", number); }
std::string LongestName() { return "ro." + std::string(1021, 'n'); }

std::string Repeated(size_t count, const std::function<std::string(size_t)>& piece) {
  std::string text;
  for (size_t i = 0; i < count; ++i) text += piece(i);
  return text;
}

// Comments, to make `size` bytes in all.
std::string PaddedTo(std::string text, size_t size) {
  while (text.size() + 1 < size)
    text += std::string(std::min<size_t>(size - text.size(), 80) - 1, '#') + "\n";
  EXPECT_LE(text.size(), size);
  text.resize(size, '\n');
  return text;
}

// Counts what the limits count, so that the last scripts can fill up what is left.
class Scripts {
 public:
  explicit Scripts(const Folder& tree) : tree_(tree) {}

  void Add(const std::string& path, const std::string& text, size_t size = 0) {
    for (size_t at = 0; at < text.size(); at = text.find('\n', at) + 1) {
      const std::string_view line = std::string_view(text).substr(at, text.find('\n', at) - at);
      words += std::ranges::count(line, ' ') + 1;
      actions += line.starts_with("on ");
      services += line.starts_with("service ");
    }
    ++files;
    bytes += std::max(size, text.size());
    tree_.Add({path, PaddedTo(text, std::max(size, text.size()))});
  }

  size_t files = 0, bytes = 0, words = 0, actions = 0, services = 0;

 private:
  const Folder& tree_;
};

std::string MainScript() {
  return Cat("import /deep/1.rc\n",
             // Service 0 has all that one can have.
             "service ", ServiceName(0), " /system/bin/sh /system/bin/stay",
             Repeated(kWordsInALine - 4, [](size_t i) { return Cat(" a", i); }), "\nnotify\n",
             Repeated(kSockets, [](size_t i) { return Cat("socket s", i, " stream 0600\n"); }),
             "service flapper /system/bin/sleep 9999\nonrestart wait_for_prop release 1\n",
             "on init\ncopy /big /data/big\n",
             Repeated(kExports, [](size_t i) { return Cat("export V", i, " ", i, "\n"); }),
             Repeated(kExecs, [](size_t) { return "exec_background -- /system/bin/sleep 8888\n"; }),
             "class_start default\n", Repeated(kMistakes, [](size_t) { return "mistake\n"; }),
             "on property:go=*\nwrite /data/went ${go}\n",
             "on property:hold=1\nmkdir /data/fired\n",
             Repeated(kQueued, [](size_t i) { return Cat("trigger e", i, "\n"); }),
             "wait_for_prop release 1\n");
}

void AddScripts(const Folder& tree) {
  Scripts all(tree);
  all.Add("system/etc/init/hw/init.rc", MainScript(), 16 * kMebibyte);
  for (size_t depth = 1; depth <= kImportDepth; ++depth) {
    all.Add(Cat("deep/", depth, ".rc"), depth < kImportDepth
                                            ? Cat("import /deep/", depth + 1, ".rc\n")
                                            : "on init\nsetprop deepest.script 1\n");
  }
  all.Add("system/etc/init/queued.rc", Repeated(kQueued, [](size_t i) {
            return Cat("on e", i, "\nsymlink /system/bin/stay /data/fired/e", i,
                       "\non property:", PropertyName(i / 2), "=", i % 2,
                       "\nsymlink /system/bin/stay /data/fired/p", i, "\n");
          }));

  // Each further file takes its share of what is left.
  while (all.files < kScripts) {
    const auto share = [&](size_t limit, size_t used) {
      return (limit - used) / (kScripts - all.files);
    };
    const size_t services = share(kServices, all.services);
    const size_t actions = share(kActions, all.actions);
    const size_t words = share(kWords, all.words) - 4 * services - 4 * actions;
    all.Add(Cat("system/etc/init/", all.files, ".rc"),
            Cat(Repeated(services,
                         [&](size_t i) {
                           return Cat("service ", ServiceName(all.services + i),
                                      " /system/bin/true\noneshot\n");
                         }),
                Repeated(actions,
                         [&](size_t i) { return Cat("on never", all.actions + i, "\nrm /a\n"); }),
                Repeated(words / 3,
                         [](size_t i) { return Cat("write /data/never/written/", i, " 1\n"); }),
                Repeated(words % 3, [](size_t) { return "load_persist_props\n"; })),
            share(64 * kMebibyte, all.bytes));
  }
  EXPECT_EQ(std::tuple(all.bytes, all.words, all.actions, all.services),
            std::tuple(64 * kMebibyte, kWords, kActions, kServices));
}

void AddProperties(const Folder& tree) {
  tree.Add({"system/etc/selinux/plat_property_contexts", Repeated(kContexts, [](size_t i) {
              return Cat("c", i, ". u:object_r:c", i, "_prop:s0\n");
            })});
  std::string first = Cat(LongestName(), "=", std::string(65'535, 'v'), "\nimport /props/1\n");
  for (size_t file = 1; file < kPropFiles; ++file) {
    if (file >= kPropImportDepth) first += Cat("import /props/", file, "\n");
    tree.Add({Cat("props/", file),
              Cat(file + 1 < kPropImportDepth ? Cat("import /props/", file + 1) : "", "\n",
                  PropertyName(file), "=file\n")});
  }
  for (size_t i = 0; i < kPropertiesInFiles; ++i) {
    if (i == 0 || i >= kPropFiles) first += PropertyName(i) + "=file\n";
  }
  tree.Add({"system/build.prop", PaddedTo(first, 16 * kMebibyte)});
}

std::unique_ptr<BootedSystem> BootAtTheLimits() {
  static const Folder tree;
  AddScripts(tree);
  AddProperties(tree);
  tree.Add({"big", std::string(64 * kMebibyte, 'x')});
  tree.Add({"system/bin/stay", "notify-ready; sleep 9999\n"});
  tree.Add(Helper("notify-ready"));
  tree.Add(Helper("other-build"));
  return std::make_unique<BootedSystem>(tree, Words{"--timeout", "280"});
}

class AtTheLimits : public SharedSystem<BootAtTheLimits> {
 protected:
  // The later tests build on this system, also after a failure.
  void TearDown() override {}

  size_t Count(const std::string& command) {
    return std::stoul("0" + system.Check(command + " | wc -l"));
  }

  void ExpectNothingLost() {
    const model::Status status = system.Status();
    EXPECT_EQ(std::ranges::count_if(
                  status.services,
                  [](const auto& one) { return one.exits.size() == 1 && one.name.size() == 92; }),
              kServices - 2);
    EXPECT_EQ(Count("getprop | grep '^.init.svc.s0'"), kServices - 1);
    EXPECT_EQ(Cat(first_pid_), system.Check("getprop init.svc_debug_pid." + ServiceName(0)));
    EXPECT_EQ(Count("grep -l '888[8]' /proc/[0-9]*/cmdline"), kExecs);
    EXPECT_THAT(system.log(), Not(testing::ContainsRegex("hung|dropped|is left out|not ready")));
  }

  static inline int first_pid_ = 0;
};

TEST_F(AtTheLimits, AllScriptsLoad) {
  const auto configuration = system.client().GetConfiguration();
  ASSERT_EQ(configuration.status(), absl::OkStatus());
  EXPECT_EQ(configuration->scripts.files.size(), kScripts);
  EXPECT_EQ(configuration->scripts.actions.size(), kActions);
  EXPECT_EQ(configuration->scripts.services.size(), kServices);
  EXPECT_EQ(configuration->scripts.findings.size(), kMistakes);
  EXPECT_EQ(system.Get("deepest.script"), "1");
  EXPECT_EQ(system.Stat("/data/big", "%s"), Cat(64 * kMebibyte));
}

TEST_F(AtTheLimits, TheLargestServiceGetsAllThatItAsksFor) {
  system.AwaitProperty("init.svc_ready." + ServiceName(0), "1");
  const ProcEntry service = system.ProcessOf(ServiceName(0));
  first_pid_ = service.pid();
  EXPECT_EQ(service.Arguments().size(), kWordsInALine - 2);
  EXPECT_EQ(service.Variable(Cat("V", kExports - 1)), Cat(kExports - 1));
  EXPECT_NE(service.Variable(Cat("ANDROID_SOCKET_s", kSockets - 1)), std::nullopt);
}

TEST_F(AtTheLimits, EveryServiceRunsAndHasItsProperties) {
  system.Eventually("the last exit", [&] {
    return Count("getprop | grep '^.init.svc.s0.*stopped'") == kServices - 2;
  });
  EXPECT_EQ(Count("getprop | grep '^.ro.boottime.s0'"), kServices - 1);
  ExpectNothingLost();
}

TEST_F(AtTheLimits, PropFilesAndClientsHaveTheirWholeShare) {
  EXPECT_EQ(Count("getprop | grep ': .file.$'"), kPropertiesInFiles);
  EXPECT_EQ(system.Get(LongestName()).size(), 65'535);
  for (const char* name : {"go", "hold", "release"}) system.Set(name, "0");
  const size_t room =
      kPropertiesForClients - Count("getprop | grep -v '^.init.svc\\|^.ro.boottime.'");
  for (size_t i = 0; i < room && !HasFailure(); ++i)
    system.Set(PropertyName(kPropertiesInFiles + i), "client");
  EXPECT_THAT(Cat(system.client().SetProperty("one.more", "client").message()),
              HasSubstr("the system is full"));
}

TEST_F(AtTheLimits, TheQueuesFill) {
  system.Set("hold", "1");
  system.Eventually("the wait",
                    [&] { return system.Status().queue.waits_for != model::WaitKind::kNothing; });
  for (size_t i = 0; i < kQueued && !HasFailure(); ++i) system.Set(PropertyName(i / 2), Cat(i % 2));
  for (size_t run = 0; run < kOnrestartRuns; ++run) {
    const std::string pid = system.Get("init.svc_debug_pid.flapper");
    system.Restart("flapper");
    system.Eventually("a restart", [&] {
      return system.State("flapper") == "running" &&
             system.Get("init.svc_debug_pid.flapper") != pid;
    });
  }
  ExpectNothingLost();
}

TEST_F(AtTheLimits, AKillOfTheEngineLosesNothing) {
  system.Kill(Daemon::kEngine);
  ExpectNothingLost();
}

TEST_F(AtTheLimits, AKillOfEveryDaemonLosesNothing) {
  system.Check("killall -9 init-engine propertyd subcontextd ueventd");
  ExpectNothingLost();
}

TEST_F(AtTheLimits, AnUpgradeLosesNothing) {
  system.Check("splinit restart init --exec /system/bin/other-build");
  EXPECT_EQ(ProcEntry(system, 1).Link("exe"), "/system/bin/other-build");
  ExpectNothingLost();
}

TEST_F(AtTheLimits, AReloadLosesNothing) {
  const auto reloaded = system.client().Reload();
  ASSERT_EQ(reloaded.status(), absl::OkStatus());
  EXPECT_TRUE(reloaded->applied);
  ExpectNothingLost();
}

TEST_F(AtTheLimits, AllThatWasQueuedRuns) {
  system.Set("release", "1");
  // In stretches, since one wait has only a minute.
  constexpr size_t kStretch = 4096;
  for (const char* kind : {"e", "p"}) {
    for (size_t done = kStretch; done <= kQueued; done += kStretch)
      system.AwaitFile(Cat("/data/fired/", kind, done - 1));
  }
  EXPECT_EQ(Count("ls /data/fired"), 2 * kQueued);
}

TEST_F(AtTheLimits, TheShutdownIsOrderly) {
  const Result& end = system.ShutDown();
  EXPECT_EQ(end.status, 0);
  EXPECT_THAT(end.err, HasSubstr("powering off"));
}

}  // namespace
}  // namespace splinit::test
