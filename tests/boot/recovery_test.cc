// Daemons are killed, and the system must end as if they had not been.

#include <random>

#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

// Every effect appends to a file, so that one lost or done twice shows.
constexpr char kWorkload[] = R"rc(
service lasting /system/bin/sh -c "echo $$$$ >> /data/lasting; echo hello; exec cat /data/feed"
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
    exec -- /system/bin/sh -c "echo relayed >> /data/relayed"
on shutdown
    exec -- /system/bin/sh -c "echo shutdown >> /data/shutdowns"
)rc";

constexpr char kVendorWorkload[] = R"rc(
on property:relay=on
    write /data/vendor-wrote 1
    setprop relayed on
)rc";

// `steps FROM TO` makes sets, and feeds the lasting service.
constexpr char kDriver[] = R"sh(
exec 9> /data/feed
steps() {
  for i in $(seq $1 $2); do
    setprop step $i && setprop persist.step $i || echo "set $i failed"
    echo "line $i" >&9
  done
}
# A service also bears subcontextd's name for a moment, but never leads a session then.
daemons() {
  for pid in $(pidof "$@"); do
    read -r _ _ _ _ _ session _ < /proc/$pid/stat && [ $session = $pid ] && echo $pid
  done 2>/dev/null
}
report() {
  until [ "$(wc -l < /data/relayed)" -ge $1 ]; do wait_file /data/relayed; usleep 2000; done 2>/dev/null
  wait_prop cycled 1
  wait_log lasting "line $1"
  start once; wait_prop init.svc.once stopped
  echo "runs of lasting: $(wc -l < /data/lasting), cycles: $(wc -l < /data/cycles)"
  [ "$(cat /data/lasting)" = "$(getprop init.svc_debug_pid.lasting)" ] && [ -S /dev/socket/lasting ] && echo same
  sort /data/events /data/relayed /data/vendor-wrote | uniq -c
  echo "$(getprop step) $(getprop persist.step) $(getprop ro.fixed) $(getprop init.svc.cycler)"
  splinit log lasting | tail -n $(($1 < 500 ? $1 + 1 : 500)) | grep -oE 'hello|line [0-9]+' | md5sum
}
)sh";

Tree WorkloadTree() { return Tree(kWorkload, {{"vendor/etc/init/relay.rc", kVendorWorkload}}); }

Result BootWorkload(const Tree& tree, const std::string& script, Words options = {}) {
  const Folder data;
  options.insert(options.end(), {"--data", data.path()});
  Result result = tree.Boot(kDriver + script, options);
  result.out += data.Read("shutdowns");
  return result;
}

int NumberFromEnvironment(const char* name, int fallback) {
  const char* value = std::getenv(name);
  return value == nullptr ? fallback : std::stoi(value);
}

// SPLINIT_CHAOS_KILLS and SPLINIT_CHAOS_SEED make a longer or another run.
TEST(Recovery, RandomKillsChangeNothing) {
  constexpr int kKillsPerRound = 5;
  constexpr int kStepsPerRound = 2;
  const int rounds = NumberFromEnvironment("SPLINIT_CHAOS_KILLS", 300) / kKillsPerRound;
  std::mt19937 random(NumberFromEnvironment("SPLINIT_CHAOS_SEED", 1));
  const Words victims = {"init-engine",
                         "init-engine",
                         "propertyd",
                         "propertyd",
                         "subcontextd",
                         "ueventd",
                         "init-engine propertyd subcontextd ueventd"};
  std::string plan;
  for (int kill = 0; kill < rounds * kKillsPerRound; ++kill) {
    plan += Cat(random() % 4000, " ", victims[random() % victims.size()], "\n");
  }
  const Tree tree = WorkloadTree();
  tree.Add({"plan", plan});
  const auto script = [&](const char* kill) {
    return Cat(
        "exec 8< /plan\nfor round in $(seq ", rounds, "); do\n", "  { for k in $(seq ",
        kKillsPerRound, "); do read -r pause who <&8; usleep $pause; ", kill, "; done; } &\n",
        "  steps $((round * 2 - 1)) $((round * 2)); wait\n",
        // Else a slow machine could take the kills for a daemon that cannot start.
        "  while splinit status | grep -qE '^[a-z-]*(d|engine) +(re)?starting'; do :; done\n",
        "done\nreport ", rounds * kStepsPerRound, "\n");
  };
  const Result calm = BootWorkload(tree, script(":"));
  const Result stormy = BootWorkload(tree, script("kill -9 $(daemons $who) 2>/dev/null"));
  ASSERT_EQ(calm.status, 0) << calm;
  ASSERT_THAT(calm.out, HasSubstr(Cat(rounds * kStepsPerRound, " exec\n")));
  EXPECT_EQ(stormy.status, 0);
  EXPECT_EQ(stormy.out, calm.out) << stormy;
  EXPECT_THAT(stormy.err, testing::Not(HasSubstr("' failed")));
  int deaths = 0;
  for (size_t at = 0;
       (at = stormy.err.find("was killed by SIGKILL; restarting", at + 1)) != std::string::npos;) {
    ++deaths;
  }
  EXPECT_GT(deaths, rounds * kKillsPerRound / 2);
  std::cout << "daemons died " << deaths << " times\n";
}

TEST(Recovery, ACallOfTheToolOutlivesTheEngineAndHasItsEffectOnce) {
  const Result result = Tree(R"(
on property:a=*
    exec -- /system/bin/sh -c "echo $$0 >>/data/fired" ${a}
on property:a=last
    setprop done 1
)")
                            .Boot(R"sh(
    splinit monitor >/data/calls & monitor=$!
    until grep -q probe /data/calls; do setprop probe 1; done
    kill -STOP $(pidof propertyd)
    splinit setprop a first & setter=$!
    wait_file /data/calls first
    kill -9 $(pidof init-engine); kill -CONT $(pidof propertyd)
    wait $setter; echo "status $?"; kill $monitor
    wait_file /data/fired first; setprop a last; wait_prop done 1; cat /data/fired)sh");
  EXPECT_EQ(result.out, "status 0\nfirst\nlast\n") << result;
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
  const Tree tree = WorkloadTree();
  const std::string program = GetParam().program;
  tree.Add({"system/bin/" + program, *os::ReadFile(BuildPath("tests/boot/message-killer"))});
  tree.Add({"system/bin/real/" + program, *os::ReadFile(BuildPath("tools/multicall/init"))});
  const auto boot = [&](int instant) {
    return BootWorkload(tree, "steps 1 1; report 1",
                        {"--cmdline", Cat("kill_at=", instant), "--cmdline", GetParam().flag});
  };
  const Result calm = boot(-1);
  ASSERT_THAT(calm.out, testing::EndsWith("\nshutdown\n")) << calm;

  const int stride = NumberFromEnvironment("SPLINIT_KILL_STRIDE", 7);
  int kills = 0;
  for (int instant = 1;; instant += stride, ++kills) {
    const Result result = boot(instant);
    ASSERT_EQ(result.out, calm.out) << "killed at " << instant << "\n" << result;
    ASSERT_EQ(result.status, 0) << "killed at " << instant << "\n" << result;
    ASSERT_THAT(result.err, testing::Not(HasSubstr("' failed"))) << "killed at " << instant;
    if (result.err.find("message-killer: killed") == std::string::npos) break;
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
                         [](const auto& info) { return info.param.name; });

TEST(Recovery, TheEngineKeepsItsConfigurationAndNoticesWhatExitedMeanwhile) {
  const Result result = Tree(
                            "service s /system/bin/sleep 9999\n oneshot\non init\n start s\n"
                            "on property:go=1\n setprop fired old\n")
                            .Boot(R"(
    sed -i s/old/new/ /system/etc/init/hw/init.rc
    engine=$(pidof init-engine); kill -STOP $engine
    kill -TERM $(getprop init.svc_debug_pid.s); setprop go 1; kill -9 $engine
    wait_prop init.svc.s stopped; wait_prop fired '*'; getprop fired; splinit why s)");
  EXPECT_THAT(result.out, testing::StartsWith("old\n")) << result;
  EXPECT_THAT(result.out, HasSubstr("SIGTERM"));
}

}  // namespace
}  // namespace splinit::test
