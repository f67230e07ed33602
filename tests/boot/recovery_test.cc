// Daemons are killed, stopped, upgraded and starved, and the system must end as if they had not
// been.

#include <csignal>
#include <random>

#include "absl/strings/str_split.h"
#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

// Every effect appends to a file, so that one lost or done twice shows.
constexpr char kWorkload[] = R"rc(
service lasting /system/bin/sh -c "echo $$$$ >> /data/lasting; echo hello; exec cat 0<>/data/feed"
    socket lasting stream 0600
service cycler /system/bin/sh -c "echo x >> /data/cycles; [ $$(wc -l < /data/cycles) -lt 3 ] || { setprop cycled 1; exec sleep 9999; }"
    restart_period 0
service once /system/bin/sh -c "echo once >> /data/events; exit 3"
    disabled
    oneshot

on init
    mkdir /data/property 0700
    load_persist_props
    exec -- /system/bin/mkfifo /data/feed
    setprop ro.fixed 1
on late-init
    class_start default
on property:step=*
    exec -- /system/bin/sh -c "echo exec >> /data/events"
    trigger chain
on chain
    exec_start once
    setprop relay on
on property:relayed=on
    exec -- /system/bin/sh -c "echo relayed >> /data/events"
on shutdown
    exec -- /system/bin/sh -c "echo shutdown >> /data/shutdowns"
)rc";

constexpr char kVendorWorkload[] = R"rc(
on property:relay=on
    write /data/vendor-wrote 1
    setprop relayed on
)rc";

size_t Occurrences(const std::string& text, const std::string& part) {
  return Words(absl::StrSplit(text, part)).size() - 1;
}

int NumberFromEnvironment(const char* name, int fallback) {
  const char* value = std::getenv(name);
  return value == nullptr ? fallback : std::stoi(value);
}

class WorkloadTree : public Tree {
 public:
  WorkloadTree() : Tree(kWorkload, {{"vendor/etc/init/relay.rc", kVendorWorkload}}) {}
};

// Drives the workload, and knows how it ends when nothing disturbs it.
class Workload {
 public:
  explicit Workload(const Tree& tree, const Words& options = {})
      : system_(tree, WithData(options)) {}

  BootedSystem& system() { return system_; }

  // Over the property socket.
  void Step() {
    ++steps_;
    system_.Check(Cat("setprop step ", steps_, " && setprop persist.step ", steps_));
  }
  void Speak() {
    const std::string line = Cat("line ", ++lines_, "\n");
    system_.Write("/data/feed", line);
    output_ += line;
  }
  void AwaitOutput() { system_.AwaitOutput("lasting", Cat("line ", lines_, "\n")); }
  void AwaitSteps() {
    system_.Eventually("every step", [&] { return Events("relayed") >= steps_; });
    system_.AwaitProperty("cycled", "1");
  }

  // Gives the log.
  std::string ExpectUndisturbedEnd() {
    AwaitSteps();
    AwaitOutput();
    system_.Start("once");
    system_.AwaitState("once", "stopped");
    ExpectEachEffectOnce();
    ExpectServicesUndisturbed();
    const Result& end = system_.ShutDown();
    EXPECT_EQ(end.status, 0);
    EXPECT_EQ(data_.Read("shutdowns"), "shutdown\n");
    EXPECT_THAT(end.err, testing::Not(HasSubstr("' failed")));
    return end.err;
  }

 private:
  Words WithData(Words options) const {
    options.insert(options.end(), {"--data", data_.path()});
    return options;
  }
  size_t Events(const std::string& name) const { return Occurrences(data_.Read("events"), name); }

  void ExpectEachEffectOnce() {
    EXPECT_EQ(Events("exec"), steps_);
    EXPECT_EQ(Events("once"), steps_ + 1);
    EXPECT_EQ(Events("relayed"), steps_);
    EXPECT_EQ(system_.Read("/data/vendor-wrote"), "1");
    EXPECT_EQ(system_.Get("step"), Cat(steps_));
    EXPECT_EQ(system_.Get("persist.step"), Cat(steps_));
    EXPECT_EQ(system_.Get("ro.fixed"), "1");
  }

  void ExpectServicesUndisturbed() {
    EXPECT_EQ(data_.Read("lasting"), system_.Get("init.svc_debug_pid.lasting") + "\n");
    EXPECT_EQ(system_.Stat("/dev/socket/lasting", "%F"), "socket");
    EXPECT_EQ(data_.Read("cycles"), "x\nx\nx\n");
    EXPECT_EQ(system_.State("cycler"), "running");
    // Only so much is kept.
    constexpr size_t kCompared = 4000;
    EXPECT_THAT(system_.Output("lasting"),
                testing::EndsWith(output_.substr(std::max(output_.size(), kCompared) - kCompared)));
  }

  const Folder data_;
  BootedSystem system_;
  size_t steps_ = 0;
  size_t lines_ = 0;
  std::string output_ = "hello\n";
};

// A /dev that is quickly filled.
constexpr char kBootWithSmallDev[] = R"sh(
busybox mkdir /mnt/dev
busybox mount -t tmpfs -o size=8m,mode=755 dev /mnt/dev
for old in /dev/*; do
  if [ -L $old ]; then busybox cp -P $old /mnt$old; continue; fi
  if [ -d $old ]; then busybox mkdir /mnt$old; else : >/mnt$old; fi
  busybox mount -o rbind $old /mnt$old
done
busybox mount -o move /mnt/dev /dev
exec /system/bin/init "$@"
)sh";

// A service also bears subcontextd's name for a moment, but never leads a session then.
constexpr char kListDaemons[] = R"sh(#!/system/bin/sh
for pid in $(pidof "$@"); do
  read -r _ _ _ _ _ session _ < /proc/$pid/stat && [ $session = $pid ] && echo $pid
done 2>/dev/null
)sh";

constexpr int kKillsPerRound = 5;
constexpr char kEveryDaemon[] = "init-engine propertyd subcontextd ueventd";

// Shell commands that kill some daemons and stop one for a while.
std::string RandomBlows(std::mt19937& random) {
  const Words victims = {"init-engine", "init-engine", "propertyd", "propertyd",
                         "subcontextd", "ueventd",     kEveryDaemon};
  const auto some = [&] { return Cat("$(daemons ", victims[random() % victims.size()], ")"); };
  const auto pause = [&] { return Cat("usleep ", random() % 4000, "\n"); };
  std::string script = "stopped=" + some() + "; kill -STOP $stopped\n";
  const size_t continues_at = random() % kKillsPerRound;
  for (size_t kill = 0; kill < kKillsPerRound; ++kill) {
    script += pause();
    if (kill == continues_at) script += "kill -CONT $stopped\n";
    script += "kill -9 " + some() + "\n";
  }
  return script;
}

void AwaitAllDaemons(BootedSystem& system) {
  system.Eventually("all daemons to run", [&] {
    const model::Status status = system.Status();
    const auto runs = [](const auto& one) { return one.state == model::DaemonState::kRunning; };
    return runs(status.init) && std::ranges::all_of(status.daemons, runs);
  });
}

// SPLINIT_CHAOS_KILLS and SPLINIT_CHAOS_SEED make a longer or another run.
TEST(Recovery, RandomKillsStopsUpgradesAndShortagesChangeNothing) {
  enum Trouble { kUpgrade, kFullDev, kNoPids };
  const int rounds = NumberFromEnvironment("SPLINIT_CHAOS_KILLS", 300) / kKillsPerRound;
  std::mt19937 random(NumberFromEnvironment("SPLINIT_CHAOS_SEED", 1));
  const WorkloadTree tree;
  AddInitScript(tree, kBootWithSmallDev);
  tree.Add({"system/bin/daemons", kListDaemons});
  tree.Add(Helper("limit-pids"));
  tree.Add(Helper("other-build"));
  Workload workload(tree);
  BootedSystem& system = workload.system();
  // A full /dev has no room for a new property, nor for output.
  workload.Step();
  workload.Speak();
  workload.AwaitSteps();

  for (int round = 0; round < rounds && !HasFailure(); ++round) {
    const auto has = [troubles = random()](Trouble which) {
      return (troubles >> 2 * which) % 4 == 0;
    };
    std::string script = RandomBlows(random);
    if (has(kNoPids)) {
      script = Cat("limit-pids 0 1 $(daemons ", kEveryDaemon, ")\n", script,
                   "limit-pids max $(ls /proc | grep '^[0-9]')\n");
    }
    if (has(kUpgrade)) {
      // Half of them meet the blows at some stage, and may be undone.
      script =
          Cat("splinit restart init", random() % 2 == 0 ? " --exec /system/bin/other-build" : "",
              random() % 2 == 0 ? " &\n" : "\n", script);
    }
    if (has(kFullDev)) {
      workload.AwaitOutput();
      EXPECT_THAT(system.Run("head -c 9000000 /dev/zero >/dev/filler").err, HasSubstr("head: "));
    }
    const ProcEntry blows = system.Spawn(script + "wait");
    for (int step = 0; step < 2; ++step) {
      workload.Step();
      if (!has(kFullDev)) workload.Speak();
    }
    system.AwaitGone(blows.pid());
    AwaitAllDaemons(system);
    system.Check("rm -f /dev/filler");
  }

  const uint32_t upgrades = system.Status().init.restarts;
  const std::string log = workload.ExpectUndisturbedEnd();
  const size_t deaths = Occurrences(log, "was killed by SIGKILL");
  EXPECT_GT(deaths, rounds * kKillsPerRound / 3);
  EXPECT_GT(upgrades, 0);
  EXPECT_THAT(log, HasSubstr("cannot fork"));
  std::cout << "daemons died " << deaths << " times; " << upgrades << " upgrades were done and "
            << Occurrences(log, "kept the old") << " given up\n";
}

struct Victim {
  const char* name;
  const char* program;
  const char* flag;
};

class KillAtEveryMessage : public testing::TestWithParam<Victim> {};

// SPLINIT_KILL_STRIDE=1 tries every instant; the default takes every seventh, so some before and
// some after.
TEST_P(KillAtEveryMessage, ChangesNothing) {
  const WorkloadTree tree;
  const std::string program = GetParam().program;
  tree.Add(BuiltProgram("system/bin/" + program, "tests/boot/message-killer"));
  tree.Add(BuiltProgram("system/bin/real/" + program, "tools/multicall/init"));

  const int stride = NumberFromEnvironment("SPLINIT_KILL_STRIDE", 7);
  int kills = 0;
  // The last run outlasts its instant, and so is the undisturbed one.
  for (int instant = 1; !HasFailure(); instant += stride, ++kills) {
    SCOPED_TRACE(Cat("killed at ", instant));
    Workload workload(tree, {"--cmdline", Cat("kill_at=", instant), "--cmdline", GetParam().flag});
    workload.Step();
    workload.Speak();
    if (Occurrences(workload.ExpectUndisturbedEnd(), "message-killer: killed") == 0) break;
  }
  EXPECT_GT(kills, 5);
  std::cout << "killed at " << kills << " instants\n";
}

INSTANTIATE_TEST_SUITE_P(Recovery, KillAtEveryMessage,
                         testing::Values(Victim{"engine", "init-engine", "kill_platform"},
                                         Victim{"propertyd", "propertyd", "kill_platform"},
                                         Victim{"subcontextd", "subcontextd", "kill_platform"},
                                         Victim{"vendor", "subcontextd", "kill_vendor"},
                                         Victim{"ueventd", "ueventd", "kill_platform"}),
                         RowName());

TEST(Recovery, ACallOfTheToolOutlivesTheEngineAndHasItsEffectOnce) {
  BootedSystem system(R"(
on property:a=*
    exec -- /system/bin/sh -c "echo $$0 >>/data/fired" ${a}
on property:a=last
    setprop done 1
)");
  const int engine = system.Daemon(Daemon::kEngine).pid;
  const int propertyd = system.Daemon(Daemon::kPropertyd).pid;
  system.Spawn("splinit monitor >/data/calls");
  system.Check("until grep -q probe /data/calls; do setprop probe 1; done");
  system.Signal(propertyd, SIGSTOP);
  system.Spawn("splinit setprop a first; echo $? >/data/status");
  system.AwaitFile("/data/calls", "first");
  system.Signal(engine, SIGKILL);
  system.Signal(propertyd, SIGCONT);

  system.AwaitFile("/data/status", "\n");
  EXPECT_EQ(system.Read("/data/status"), "0\n");
  system.AwaitFile("/data/fired", "first");
  system.Set("a", "last");
  system.AwaitProperty("done", "1");
  EXPECT_EQ(system.Read("/data/fired"), "first\nlast\n");
}

TEST(Recovery, ANewEngineKeepsTheScriptsAsTheyWereLoaded) {
  BootedSystem system("on property:go=1\n setprop fired old\n");
  system.Check("sed -i s/old/new/ /system/etc/init/hw/init.rc");
  const int engine = system.Daemon(Daemon::kEngine).pid;
  system.Signal(engine, SIGSTOP);
  system.Check("setprop go 1");
  system.Signal(engine, SIGKILL);
  system.AwaitProperty("fired", "*");
  EXPECT_EQ(system.Get("fired"), "old");
}

TEST(Recovery, ANewEngineNoticesWhatExitedMeanwhile) {
  BootedSystem system("service s /system/bin/sleep 9999\n oneshot\non init\n start s\n");
  const int service = system.ProcessOf("s").pid();
  const int engine = system.Daemon(Daemon::kEngine).pid;
  system.Signal(engine, SIGSTOP);
  system.Signal(service, SIGTERM);
  system.AwaitGone(service);
  system.Signal(engine, SIGKILL);
  system.AwaitState("s", "stopped");
  EXPECT_THAT(system.Check("splinit why s"), HasSubstr("SIGTERM"));
}

}  // namespace
}  // namespace splinit::test
