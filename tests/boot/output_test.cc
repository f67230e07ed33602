// Where a service's output goes, and that no reader makes the service wait.
#include <csignal>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

// It runs `script` when told to, and stays.
std::string Talker(const std::string& script, const std::string& options) {
  return Cat("service talker /bin/sh -c \"", script, "; touch /tmp/said; exec sleep 1000\"\n  ",
             options, "\n");
}

size_t LostBytes(const std::string& output) {
  size_t total = 0;
  for (absl::string_view line : absl::StrSplit(output, '\n')) {
    size_t count = 0;
    if (absl::ConsumePrefix(&line, "[splinit: ") &&
        absl::SimpleAtoi(line.substr(0, line.find(' ')), &count)) {
      total += count;
    }
  }
  return total;
}

TEST(LogTo, AFileGetsTheOutput) {
  BootedSystem system(Talker("echo one; echo two >&2", "log_to /data/talker.log"));
  system.Start("talker");
  EXPECT_TRUE(system.AwaitFile("/data/talker.log", "two"));
  EXPECT_EQ(system.Read("/data/talker.log"), "one\ntwo\n");
}

TEST(LogTo, AFileIsRotatedBetweenLines) {
  BootedSystem system(Talker("seq 1000 1299", "log_to /data/talker.log 1024"));
  system.Start("talker");
  system.AwaitFile("/data/talker.log", "1299");
  EXPECT_EQ(system.Stat("/data/talker.log.1", "%s"), "1020");
  EXPECT_EQ(system.Check("cat /data/talker.log.1 /data/talker.log"), system.Check("seq 1000 1299"));
}

TEST(LogTo, AFullDiskDoesNotBlockTheService) {
  BootedSystem system(Talker("seq 400000", "log_to /dev/full"));
  system.Start("talker");
  EXPECT_TRUE(system.AwaitFile("/tmp/said"));
  EXPECT_TRUE(system.AwaitLog("log_to: cannot write /dev/full"));
}

TEST(LogTo, OutputWaitsForItsFolder) {
  BootedSystem system(Talker("echo early", "log_to /data/late/talker.log"));
  system.Start("talker");
  system.AwaitLog("its output waits");
  system.Check("mkdir /data/late");
  system.Restart("talker");
  EXPECT_TRUE(system.Eventually("both lines", [&] {
    return system.Run("cat /data/late/talker.log").out == "early\nearly\n";
  }));
}

TEST(LogTo, ANewEngineSendsWhatTheLastOneCouldNot) {
  BootedSystem system(Talker("echo early", "log_to /data/late/talker.log"));
  system.Start("talker");
  system.AwaitLog("its output waits");
  system.Check("mkdir /data/late");
  system.Kill(Daemon::kEngine);
  EXPECT_TRUE(system.AwaitFile("/data/late/talker.log", "early"));
}

TEST(LogTo, ANewEngineRepeatsNothing) {
  BootedSystem system(Talker("echo one; read x </tmp/go; echo two", "log_to /data/talker.log"));
  system.Check("mkfifo /tmp/go");
  system.Start("talker");
  system.AwaitFile("/dev/splinit/output/talker#sent");
  system.Kill(Daemon::kEngine);
  system.Check("echo >/tmp/go");
  system.AwaitFile("/data/talker.log", "two");
  EXPECT_EQ(system.Read("/data/talker.log"), "one\ntwo\n");
}

TEST(LogTo, TheConsoleGetsEachLineUnderTheServicesName) {
  BootedSystem system(Talker("echo one; printf unfinished", "log_to console"));
  system.Start("talker");
  EXPECT_TRUE(system.AwaitLog("talker: one\n"));
  EXPECT_TRUE(system.AwaitLog("talker: unfinished\n"));
}

TEST(LogTo, SyslogGetsEachLineUnderTheServicesName) {
  BootedSystem system(Talker("echo one", "log_to syslog") +
                      "service syslogd /bin/syslogd -n -O /data/messages\n");
  system.Start("syslogd");
  system.AwaitFile("/data/messages", "syslogd started");
  system.Start("talker");
  EXPECT_TRUE(system.AwaitFile("/data/messages", "daemon.info talker: one"));
}

TEST(ServiceOutput, StaysOffTheConsoleInAnAndroidTree) {
  BootedSystem system(Talker("echo private", "oneshot"));
  system.Start("talker");
  system.AwaitOutput("talker", "private");
  EXPECT_THAT(system.ShutDown().err, Not(HasSubstr("private")));
}

TEST(ServiceOutput, OfTheServiceThatEndsTheSystemIsPrinted) {
  BootedSystem system("service app /bin/sh -c \"seq 20; echo no config; exit 3\"\n  essential\n");
  system.client().Request("start", "app").IgnoreError();
  EXPECT_THAT(system.AwaitEnd().err,
              AllOf(HasSubstr("last output of 'app': no config"), Not(HasSubstr("'app': 1\n"))));
}

TEST(ServiceOutput, IsCountedAndNotAwaitedWhileTheEngineIsStopped) {
  constexpr size_t kBytes = 1'000'000;
  BootedSystem system(Talker(Cat("read x </tmp/go; yes @ | head -c ", kBytes, "; echo; echo end"),
                             "log_to /data/talker.log 100000000"));
  system.Check("mkfifo /tmp/go");
  system.Start("talker");
  const ProcEntry engine = system.ProcessOf(Daemon::kEngine);
  system.Signal(engine.pid(), SIGSTOP);
  system.Check("echo >/tmp/go");
  system.AwaitFile("/tmp/said");
  system.Run(Cat("kill -CONT ", engine.pid()));
  system.Restart("talker");
  system.AwaitFile("/data/talker.log", "bytes of output lost");
  EXPECT_GT(LostBytes(system.Read("/data/talker.log")), kBytes / 2);
}

TEST(ServiceOutput, ASlowFollowerGetsWholeLinesAndAMarkedGap) {
  BootedSystem system(
      Talker("echo first; read x </tmp/go; yes 0123456789abcdefghijklmnopqrstuvwxyz | head -n "
             "400000; echo; echo last",
             "oneshot"));
  system.Check("mkfifo /tmp/go");
  system.Start("talker");
  const ProcEntry follower = system.Spawn("exec splinit log talker -f >/tmp/seen");
  system.AwaitFile("/tmp/seen", "first");
  system.Signal(follower.pid(), SIGSTOP);
  system.Check("echo >/tmp/go");
  system.AwaitFile("/tmp/said");
  system.Signal(follower.pid(), SIGCONT);
  system.AwaitFile("/tmp/seen", "last");
  EXPECT_THAT(
      system.Check("grep -v '^0123456789abcdefghijklmnopqrstuvwxyz$' /tmp/seen"),
      testing::MatchesRegex(
          "first\n\\[splinit: [0-9]+ bytes of output lost: this reader was too slow\\]\n\nlast"));
}

}  // namespace
}  // namespace splinit::test
