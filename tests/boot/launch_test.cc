// How services are launched: in order, each once, none held by another, or refused with a cause.
#include <algorithm>
#include <csignal>

#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using testing::SizeIs;

// Services s0, s1 and so on, of the default class.
std::string Sleepers(int count) {
  std::string script;
  for (int index = 0; index < count; ++index)
    script += Cat("service s", index, " /bin/sleep 1000\n");
  return script;
}

TEST(Launch, PidsFollowTheScript) {
  BootedSystem system(Sleepers(30) + "on init\n class_start default\n");
  std::vector<int> pids(30);
  for (int index = 0; index < 30; ++index) pids[index] = system.ProcessOf(Cat("s", index)).pid();
  EXPECT_TRUE(std::ranges::is_sorted(pids)) << testing::PrintToString(pids);
}

TEST(Launch, StopEndsTheWholeProcessGroup) {
  BootedSystem system("service family /bin/sh -c \"sleep 1000 & echo $$!.; wait\"\n");
  system.Start("family");
  ASSERT_TRUE(system.AwaitOutput("family", "."));
  const int child = std::stoi(system.Output("family"));
  system.Stop("family");
  system.AwaitGone(child);
}

TEST(Launch, SigstopHoldsThatServiceAloneUntilItIsContinued) {
  BootedSystem system(R"(
service held /bin/touch /data/ran
    sigstop
    oneshot
service last /bin/sleep 1000
on init
    class_start default
)");
  system.AwaitState("last", "running");
  const ProcEntry held = system.ProcessOf("held");
  system.Eventually("it to stop itself", [&] { return held.Status("State") == "T (stopped)"; });
  EXPECT_FALSE(system.Exists("/data/ran"));
  system.Signal(held.pid(), SIGCONT);
  system.AwaitFile("/data/ran");
}

// Five launches hang before their exec, at a FIFO that nobody reads.
class HungLaunches : public testing::Test {
 protected:
  static constexpr const char* kHung[] = {"hung_a", "hung_b", "hung_c", "hung_d", "hung_e"};

  static std::string Script() {
    std::string script = "on property:test.go=1\n class_start default\n";
    for (const char* name : kHung) {
      script += Cat("service ", name, " /bin/sleep 1000\n writepid /data/fifo\n");
    }
    return script + "service last /bin/sleep 1000\n";
  }
  void SetUp() override {
    system.Check("mkfifo /data/fifo");
    system.Set("test.go", "1");
  }
  // Until its exec, a launch has its service's name.
  int PidOfLaunch(const std::string& service) {
    std::string pid;
    system.Eventually("the launch of " + service, [&] {
      pid = system.Run(Cat("grep -lx ", service, " /proc/[0-9]*/comm | cut -d/ -f3")).out;
      return !pid.empty();
    });
    return pid.empty() ? 0 : std::stoi(pid);
  }

  BootedSystem system{Script()};
};

TEST_F(HungLaunches, HoldNoOther) { system.AwaitState("last", "running"); }

TEST_F(HungLaunches, TheDaemonsSuccessorKeepsThoseAliveAndRepeatsTheOneThatDied) {
  system.AwaitState("last", "running");
  for (const char* name : kHung) PidOfLaunch(name);
  const int survivor = PidOfLaunch("hung_b");
  system.Check(Cat("kill -9 ", system.ProcessOf(model::Daemon::kSubcontextd).pid(), " ",
                   PidOfLaunch("hung_a")));
  system.Spawn("exec cat <>/data/fifo");
  for (const char* name : kHung) system.AwaitState(name, "running");
  EXPECT_EQ(system.ProcessOf("hung_b").pid(), survivor);
  EXPECT_THAT(system.PidsOf("sleep"), SizeIs(6));
  EXPECT_THAT(system.ShutDown().err, Not(HasSubstr("not started")));
}

TEST(Launch, NoneIsLostOrRepeatedWhileTheDaemonKeepsDying) {
  constexpr int kServices = 300;
  BootedSystem system(Sleepers(kServices) +
                      "on property:test.go=1\n class_start default\n setprop test.done 1\n");
  // The killer runs inside, to keep pace. Each death comes once twenty more processes exist, so the
  // launches do get on.
  system.Run(R"sh(
    count() { set -- /proc/[0-9]*; now=$#; }
    count; seen=$now
    setprop test.go 1
    until [ -n "$(getprop test.done)" ]; do
      count
      [ $now -lt $((seen + 20)) ] && continue
      kill -9 $(grep -lx subcontextd /proc/[0-9]*/comm | cut -d/ -f3); seen=$now
    done)sh");
  std::vector<int> known;
  system.Eventually("every service to run", [&] {
    known.clear();
    for (const model::ServiceStatus& service : system.Status().services) {
      if (system.Get("init.svc." + service.name) != "running") return false;
      known.push_back(std::stoi(system.Get("init.svc_debug_pid." + service.name)));
    }
    return true;
  });
  std::vector<int> running = system.PidsOf("sleep");
  std::ranges::sort(known);
  std::ranges::sort(running);
  EXPECT_THAT(known, SizeIs(kServices));
  EXPECT_EQ(running, known);
  EXPECT_THAT(system.ShutDown().err, Not(HasSubstr("not started")));
}

struct UnstartableService {
  const char* name;
  const char* definition;
  const char* cause;
};
class FailedStart : public testing::TestWithParam<UnstartableService> {};

TEST_P(FailedStart, NamesItsCause) {
  BootedSystem system(
      Cat("service it ", GetParam().definition, "\non init\n start it\n"),
      {{"vendor/bin/camd", "data"}, {"vendor/bin/script", "#!/vendor/bin/python\n"}});
  EXPECT_THAT(system.PidsOf("sleep"), IsEmpty());
  EXPECT_THAT(system.ShutDown().err, HasSubstr(GetParam().cause));
}

constexpr UnstartableService kUnstartableServices[] = {
    {"NoProgram", "/vendor/bin/nothing", "/vendor/bin/nothing does not exist"},
    {"NotExecutable", "/vendor/bin/camd",
     "init.rc:1: service 'it' not started: /vendor/bin/camd is not executable (mode 0644)"},
    {"NoInterpreter", "/vendor/bin/script",
     "/vendor/bin/script needs its interpreter, but /vendor/bin/python does not exist"},
    {"AFolder", "/vendor/bin", "/vendor/bin is a folder"},
    {"NoConsole", "/bin/sleep 1000\n console no_such_tty",
     "it needs a console: cannot open /dev/no_such_tty"},
    {"NoNamespace", "/bin/sleep 1000\n enter_namespace net /data/nothing",
     "enter_namespace: cannot open /data/nothing"},
};
INSTANTIATE_TEST_SUITE_P(, FailedStart, testing::ValuesIn(kUnstartableServices), RowName());

}  // namespace
}  // namespace splinit::test
