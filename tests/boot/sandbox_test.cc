// `splinit boot`: its options, its exit statuses, and real trees.

#include <sys/stat.h>

#include <csignal>

#include "lib/os/files.h"
#include "tests/boot/callers.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

constexpr char kStuckScript[] =
    "on init\n  setprop early 1\non late-init\n  wait_for_prop never 1\n";

TEST(BootCommand, GivesTheCommandItsOwnStreamsAndStatus) {
  const Tree tree("on init\n  export GREETING hello\n  no_such_command\n");
  Process tool(
      BootCommand(tree.path(), "cat; echo $GREETING $(id -u) >/dev/stdout; echo oops >&2; exit 7"));
  tool.Write("typed\n");
  const Result result = tool.Finish();
  EXPECT_EQ(result.status, 7) << result;
  EXPECT_EQ(result.out, "typed\nhello 0\n");
  EXPECT_THAT(result.err, HasSubstr("oops\n"));
  EXPECT_THAT(result.err, HasSubstr("init.rc:3"));
  EXPECT_EQ(Splinit({"boot", tree.path(), "--", "absent"}).status, 127);
}

// Runs `splinit boot` on an empty system, after the shell has run `setup`.
Result BootAfter(const std::string& setup, const std::string& script) {
  const Tree tree("on init\n");
  Words argv = BootCommand(tree.path(), script);
  argv.insert(argv.begin(), {"sh", "-c", setup + R"(; exec "$@")", "sh"});
  return Execute(argv);
}

TEST(BootCommand, TheCommandMayReopenStreamsThatAreFiles) {
  const Folder host;
  const std::string script = "echo a; echo b >/dev/stderr; echo c >/dev/stdout; seq 100000";
  EXPECT_EQ(BootAfter(Cat("exec >", host / "out", " 2>", host / "err"), script).status, 0);
  EXPECT_TRUE(host.Read("out") == "a\nc\n" + Shell("seq 100000").out);
  EXPECT_THAT(host.Read("err"), testing::ContainsRegex("(^|\n)b\n"));
  EXPECT_EQ(BootAfter(Cat("exec >", host / "both", " 2>&1"), script).status, 0);
  EXPECT_THAT(host.Read("both"), HasSubstr("a\nb\nc\n1\n"));
}

TEST(BootCommand, TheCommandMayReopenATerminalInAPipeline) {
  const Tree tree("on init\n");
  const std::string pipeline = Cat(BuildPath("tools/splinit"), " boot ", tree.path(),
                                   " -- sh -c 'echo sum-$((1 + 1)) >/dev/stderr' | cat");
  EXPECT_THAT(Execute({"script", "-qec", pipeline, "/dev/null"}).out, HasSubstr("sum-2"));
}

TEST(BootCommand, OutputThatAFileRefusesIsAFailure) {
  const Folder host;
  host.Add({"out", ""});
  const Result result = BootAfter("exec 1<" + host / "out", "echo lost");
  EXPECT_EQ(result.status, 125) << result;
  EXPECT_THAT(result.err, HasSubstr("standard output: "));
}

TEST(BootCommand, RunsTheSplitDaemonsBelowPid1) {
  const Tree tree("on init\n  start a\nservice a /bin/sleep 1000\n");
  const Result result = tree.Boot(R"sh(
    for pid in $(pidof init-engine propertyd ueventd subcontextd sleep); do
      echo $(cut -d' ' -f2,4 /proc/$pid/stat)
    done | sort -u)sh");
  EXPECT_EQ(result.out, "(init-engine) 1\n(propertyd) 1\n(sleep) 1\n(subcontextd) 1\n(ueventd) 1\n")
      << result;
}

TEST(BootCommand, WrongCallsExitWith2) {
  const Tree tree("on init\n", {{"file", ""}});
  const Folder empty;
  const std::pair<Words, const char*> calls[] = {
      {{"boot"}, "TREE is required"},
      {{"boot", tree / "absent"}, "No such file"},
      {{"boot", tree / "file"}, "is not a folder"},
      {{"boot", empty.path()}, "has no rc file"},
      {{"image", empty.path(), empty.path() + "-out"}, "has no rc file"},
      {{"boot", tree.path(), "--prop", "a"}, "NAME=VALUE"},
      {{"boot", tree.path(), "--until", "=1"}, "NAME=VALUE"},
      {{"boot", tree.path(), "--timeout", "soon"}, "seconds"},
      {{"boot", tree.path(), "--socket", tree / "file"}, "is not a socket"},
      {{"boot", tree.path(), "--frobnicate"}, "--frobnicate"},
      {{"boot", tree.path(), "--"}, "followed by a command"},
      {{"reboot"}, "no command 'reboot'"},
      {{"stauts"}, "did you mean 'status'?"},
      {{"boot", tree.path(), "--stand-in"}, "did you mean '--stand-ins'?"},
      {{"boot", tree.path(), "ls"}, "put `--` before a command"},
      {{"boot", tree.path(), "--data", "", "--", "true"}, "--data: its DIR is empty"},
      {{"boot", tree.path(), "--prop", "a b=1", "--", "true"}, "holds a space"},
      {{"boot", tree.path(), "--prop", "a=" + std::string(92, 'x'), "--", "true"},
       "the limit is 91"},
      {{"boot", tree.path(), "--until", "ctl.start=a", "--timeout", "60"}, "holds no value"},
      {{"boot", tree.path(), "--trace", empty.path(), "--", "true"}, "is a folder"},
      {{"check", tree.path(), "--prop", "a..b=1"}, "two dots"},
      {{"status", "--socket", ""}, "--socket: its PATH is empty"},
      {{"wait", "a=b", "--text", "c"}, "goes with --file or --log"},
  };
  for (const auto& [arguments, message] : calls) {
    const Result result = Splinit(arguments);
    EXPECT_EQ(result.status, 2) << result;
    EXPECT_THAT(result.err, HasSubstr(message));
  }
}

TEST(CommandLine, OutputThatIsLostIsAFailure) {
  const Tree tree("on init\n");
  const Result result =
      Shell(Cat(BuildPath("tools/splinit"), " check --json ", tree.path(), " >/dev/full"));
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, HasSubstr("cannot write to standard output"));
}

TEST(BootCommand, ItsOwnFailureExitsWith125AndNamesTheStep) {
  const Result result = Tree("on init\n", {{"init", "not a program"}}).Boot("true");
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(result.err, HasSubstr("cannot run /init"));
}

TEST(BootCommand, PropertiesComeBeforeAnyFile) {
  const Tree tree("import /${ro.board}.rc\n", {{"x.rc", "on init\n  setprop seen yes\n"}});
  const Result result = tree.Boot(
      "getprop seen; getprop list; getprop ro.boot.mode",
      {"--prop", "ro.board=x", "--prop", "list=[a,b] c=d", "--cmdline", "androidboot.mode=m"});
  EXPECT_EQ(result.out, "yes\n[a,b] c=d\nm\n") << result;
}

TEST(BootCommand, TimesOutAndNamesTheLine) {
  const Result result = Tree(kStuckScript).Boot("echo ran", {"--timeout", "3"});
  EXPECT_EQ(result.status, 124) << result;
  EXPECT_EQ(result.out, "");
  EXPECT_THAT(result.err, HasSubstr("/system/etc/init/hw/init.rc:4: `wait_for_prop never 1`"));
}

TEST(BootCommand, UntilEndsAStuckBoot) {
  const Result result = Tree(kStuckScript).Boot("", {"--until", "early=1"});
  EXPECT_EQ(result.status, 0) << result;
}

TEST(BootCommand, UntilTakesAnUnsetPropertyForEmpty) {
  const Result result = Tree(kStuckScript).Boot("", {"--until", "never.set="});
  EXPECT_EQ(result.status, 0) << result;
}

TEST(BootCommand, RunsUntilASignalAndShutsDownInOrder) {
  const Tree tree("on shutdown\n  write /dev/kmsg \"goodbye\\n\"\n");
  for (const int signal : {SIGTERM, SIGINT}) {
    Process tool(BootCommand(tree.path(), ""));
    ASSERT_TRUE(tool.WaitForErr("the boot is done"));
    tool.Signal(signal);
    const Result result = tool.Finish();
    EXPECT_EQ(result.status, 0) << result;
    EXPECT_THAT(result.err, HasSubstr("kmsg: goodbye"));
  }
}

TEST(BootCommand, AnEndFromInsideIsExplained) {
  for (const auto& [command, message] :
       {std::pair("reboot", "a reboot inside"), std::pair("poweroff", "a power-off inside")}) {
    const Result result =
        Tree(Cat("on late-init\n  exec_background -- /bin/sh -c ", command, "\n")).Boot("");
    EXPECT_EQ(result.status, 0) << result;
    EXPECT_THAT(result.err, HasSubstr(message));
  }
  const Result early =
      Tree("on init\n  setprop sys.powerctl shutdown\n  wait_for_prop never 1\n").Boot("true");
  EXPECT_EQ(early.status, 1) << early;
  EXPECT_THAT(early.err, HasSubstr("before the command could run"));
}

TEST(BootCommand, KillingTheToolEndsARealBoot) {
  const Tree tree(
      "on init\n  start a\nservice a /bin/sleep 1000\n  user system\n  socket s stream 0660 system "
      "system\n");
  Process tool(BootCommand(tree.path(), "echo ready; sleep 1000"));
  ASSERT_TRUE(tool.WaitForOut("ready"));
  const std::vector<os::UniqueFd> children = OpenChildren(tool.pid());
  EXPECT_EQ(children.size(), 2);
  tool.Signal(SIGKILL);
  for (const os::UniqueFd& child : children) EXPECT_TRUE(WaitForExit(child));
}

TEST(BootCommand, GivesAShellWithJobControlOnATerminal) {
  const Tree tree("on init\n");
  Process terminal(
      {"script", "-qec", Cat(BuildPath("tools/splinit"), " boot ", tree.path()), "/dev/null"});
  ASSERT_TRUE(terminal.WaitForOut("# "));
  terminal.Write("sh -c 'echo sleeping-$((1 + 1)); exec sleep 1000'\n");
  ASSERT_TRUE(terminal.WaitForOut("sleeping-2"));
  terminal.Write("\x1a");
  ASSERT_TRUE(terminal.WaitForOut("Stopped"));
  terminal.Write("kill -9 %1; wait; exit 3\nexit 3\n");
  EXPECT_EQ(terminal.Finish().status, 3);
}

TEST(Corpus, RecentAndroidRunsItsMainServices) {
  SKIP_WITHOUT_CORPUS();
  for (const char* release : {"android-13", "android-main"}) {
    const Result result =
        Boot(CorpusPath(release),
             "getprop init.svc.zygote; getprop init.svc.surfaceflinger; getprop init.svc.logd",
             {"--stand-ins", "--prop", "ro.hardware=ranchu", "--prop", "ro.zygote=zygote64"});
    EXPECT_EQ(result.status, 0) << release;
    EXPECT_EQ(result.out, "running\nrunning\nrunning\n") << release << result;
    EXPECT_THAT(result.err, HasSubstr("that cannot apply here"));
  }
}

TEST(Sandbox, AForcedRebootOrPowerOffInsideEndsTheRun) {
  for (const auto& [command, words] :
       {std::pair{"reboot", "a reboot inside"}, {"poweroff", "a power-off inside"}}) {
    const Tree tree(Cat("on init\n exec -- /bin/sh -c \"", command, " -n -f\"\n"));
    const Result result = Splinit({"boot", tree.path()});
    EXPECT_EQ(result.status, 0) << result;
    EXPECT_THAT(result.err, HasSubstr(words));
  }
}

TEST(Corpus, OlderAndroidBootsUntilTheQueueIsEmpty) {
  SKIP_WITHOUT_CORPUS();
  for (const char* release : {"android-4.4", "android-8.1", "android-11"}) {
    const Result result = Boot(CorpusPath(release), "splinit why boot", {"--stand-ins"});
    EXPECT_EQ(result.status, 0) << release << result;
    EXPECT_THAT(result.out, HasSubstr("The event boot was raised")) << release;
  }
}

class ExampleSystem : public CallerTest {};

TEST_P(ExampleSystem, ServesLogsAndRemembers) {
  const Folder copy;
  ASSERT_EQ(Execute({"cp", "-r", SourcePath("rootfs"), copy / "rootfs"}).status, 0);
  const auto boot = [&](const std::string& script) {
    return Execute(AsCaller(BootCommand(copy / "rootfs", script, {"--data", copy / "data"}), copy));
  };
  const Result first = boot(R"sh(
    getprop init.svc.console; cat /dev/board/led; echo
    wait_file /dev/log; logger ping; wait_log syslogd ping
    for try in $(seq 1000); do wget -qO- 127.0.0.1:8080 2>/dev/null && break; done
    setprop persist.greeting Ahoy)sh");
  EXPECT_EQ(first.out, "running\non\nHello from the example board\n") << first;
  const Result second =
      boot("cat /data/www/index.html; splinit status --json | grep failed_commands");
  EXPECT_EQ(second.out, "Ahoy from the example board\n  \"failed_commands\": 0\n") << second;
}

INSTANTIATE_TEST_SUITE_P(Callers, ExampleSystem, AllCallers(), CallerName);

class UnreadableTree : public CallerTest {};

TEST_P(UnreadableTree, IsAWrongCall) {
  const Tree tree("on init\n");
  ASSERT_EQ(chmod(tree.path().c_str(), 0600), 0);
  for (const char* command : {"boot", "check"}) {
    const Result result = Execute(AsCaller({"splinit", command, tree.path()}, tree));
    EXPECT_EQ(result.status, 2) << result;
    EXPECT_THAT(result.err, HasSubstr("Permission denied"));
  }
}

INSTANTIATE_TEST_SUITE_P(Callers, UnreadableTree, testing::Values(Caller::kUserWithOneId),
                         CallerName);

}  // namespace
}  // namespace splinit::test
