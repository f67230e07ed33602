// `splinit boot`: its streams, options and exit statuses, and how a run ends.

#include <sys/stat.h>

#include <csignal>

#include "absl/strings/str_replace.h"
#include "tests/boot/booted_system.h"
#include "tests/boot/callers.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

constexpr char kStuckScript[] =
    "on init\n  setprop early 1\non late-init\n  wait_for_prop never 1\n";

TEST(BootCommand, ExitsWithTheCommandsStatus) {
  const Result result = Tree("on init\n").Boot("exit 7");
  EXPECT_EQ(result.status, 7) << result;
}

TEST(BootCommand, ACommandThatIsMissingExitsWith127) {
  EXPECT_EQ(Splinit({"boot", Tree("on init\n").path(), "--", "absent"}).status, 127);
}

TEST(BootCommand, TheCommandReadsTheToolsInput) {
  const Tree tree("on init\n");
  Process tool(BootCommand(tree.path(), "cat"));
  tool.Write("typed\n");
  EXPECT_EQ(tool.Finish().out, "typed\n");
}

TEST(BootCommand, TheLogJoinsTheCommandsErrorsAndStaysOutOfItsOutput) {
  const Result result =
      Tree("on init\n  no_such_command\n").Boot("echo fine >/dev/stdout; echo oops >&2");
  EXPECT_EQ(result.out, "fine\n") << result;
  EXPECT_THAT(result.err, HasSubstr("oops\n"));
  EXPECT_THAT(result.err, HasSubstr("init.rc:2"));
}

TEST(BootCommand, TheCommandRunsAsRootWithTheExportedVariables) {
  BootedSystem system("on init\n  export GREETING hello\n");
  EXPECT_EQ(system.Check("id -u"), "0");
  EXPECT_EQ(system.Check("echo $GREETING"), "hello");
}

// Runs `splinit boot` on an empty system, after the shell has run `setup`.
Result BootAfter(const std::string& setup, const std::string& script) {
  const Tree tree("on init\n");
  Words argv = BootCommand(tree.path(), script);
  argv.insert(argv.begin(), {"sh", "-c", setup + R"(; exec "$@")", "sh"});
  return Execute(argv);
}

constexpr char kReopensItsStreams[] =
    "echo a; echo b >/dev/stderr; echo c >/dev/stdout; seq 100000";

TEST(BootCommand, TheCommandMayReopenStreamsThatAreFiles) {
  const Folder host;
  EXPECT_EQ(BootAfter(Cat("exec >", host / "out", " 2>", host / "err"), kReopensItsStreams).status,
            0);
  EXPECT_TRUE(host.Read("out") == "a\nc\n" + Shell("seq 100000").out);
  EXPECT_THAT(host.Read("err"), testing::ContainsRegex("(^|\n)b\n"));
}

TEST(BootCommand, StreamsThatShareAFileKeepTheirOrder) {
  const Folder host;
  EXPECT_EQ(BootAfter(Cat("exec >", host / "both", " 2>&1"), kReopensItsStreams).status, 0);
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

TEST(CommandLine, OutputThatIsLostIsAFailure) {
  const Tree tree("on init\n");
  const Result result =
      Shell(Cat(BuildPath("tools/splinit"), " check --json ", tree.path(), " >/dev/full"));
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, HasSubstr("cannot write to standard output"));
}

TEST(BootCommand, RunsTheDaemonsAndServicesBelowPid1) {
  BootedSystem system("on init\n  start a\nservice a /bin/sleep 1000\n");
  for (const char* program : {"init-engine", "propertyd", "ueventd", "subcontextd", "sleep"}) {
    const std::vector<int> pids = system.PidsOf(program);
    EXPECT_THAT(pids, testing::Not(testing::IsEmpty())) << program;
    for (const int pid : pids) {
      EXPECT_EQ(ProcEntry(system, pid).Read("comm"), program);
      EXPECT_EQ(ProcEntry(system, pid).Status("PPid"), "1") << program;
    }
  }
}

struct WrongCallRow {
  const char* name;
  Words arguments;  // TREE is a tree that holds "file", and EMPTY an empty folder.
  const char* message;
};
class WrongCall : public testing::TestWithParam<WrongCallRow> {};

TEST_P(WrongCall, ExitsWith2AndSaysWhy) {
  const Tree tree("on init\n", {{"file", ""}});
  const Folder empty;
  Words arguments = GetParam().arguments;
  for (std::string& word : arguments) {
    absl::StrReplaceAll({{"TREE", tree.path()}, {"EMPTY", empty.path()}}, &word);
  }
  const Result result = Splinit(arguments);
  EXPECT_EQ(result.status, 2) << result;
  EXPECT_THAT(result.err, HasSubstr(GetParam().message));
}

std::vector<WrongCallRow> WrongCalls() {
  return {
      {"NoTree", {"boot"}, "TREE is required"},
      {"AnAbsentTree", {"boot", "TREE/absent"}, "No such file"},
      {"AFileForATree", {"boot", "TREE/file"}, "is not a folder"},
      {"AnEmptyTree", {"boot", "EMPTY"}, "has no rc file"},
      {"AnImageOfAnEmptyTree", {"image", "EMPTY", "EMPTY-out"}, "has no rc file"},
      {"PropWithoutAValue", {"boot", "TREE", "--prop", "a"}, "NAME=VALUE"},
      {"UntilWithoutAName", {"boot", "TREE", "--until", "=1"}, "NAME=VALUE"},
      {"ATimeoutInWords", {"boot", "TREE", "--timeout", "soon"}, "seconds"},
      {"AFileForASocket", {"boot", "TREE", "--socket", "TREE/file"}, "is not a socket"},
      {"AnUnknownOption", {"boot", "TREE", "--frobnicate"}, "--frobnicate"},
      {"NoCommandAfterTheDashes", {"boot", "TREE", "--"}, "followed by a command"},
      {"AnUnknownCommand", {"reboot"}, "no command 'reboot'"},
      {"AMisspelledCommand", {"stauts"}, "did you mean 'status'?"},
      {"AMisspelledOption", {"boot", "TREE", "--stand-in"}, "did you mean '--stand-ins'?"},
      {"ACommandWithoutDashes", {"boot", "TREE", "ls"}, "put `--` before a command"},
      {"AnEmptyDataPath", {"boot", "TREE", "--data", "", "--", "true"}, "--data: its DIR is empty"},
      {"ANameWithASpace", {"boot", "TREE", "--prop", "a b=1", "--", "true"}, "holds a space"},
      {"ALongValue",
       {"boot", "TREE", "--prop", "a=" + std::string(92, 'x'), "--", "true"},
       "the limit is 91"},
      {"UntilAControlMessage",
       {"boot", "TREE", "--until", "ctl.start=a", "--timeout", "60"},
       "holds no value"},
      {"AFolderForATrace", {"boot", "TREE", "--trace", "EMPTY", "--", "true"}, "is a folder"},
      {"ANameWithTwoDots", {"check", "TREE", "--prop", "a..b=1"}, "two dots"},
      {"AnEmptySocketPath", {"status", "--socket", ""}, "--socket: its PATH is empty"},
      {"TextWithoutAPlace", {"wait", "a=b", "--text", "c"}, "goes with --file or --log"},
  };
}
INSTANTIATE_TEST_SUITE_P(, WrongCall, testing::ValuesIn(WrongCalls()), RowName());

TEST(BootCommand, ItsOwnFailureExitsWith125AndNamesTheStep) {
  const Result result = Tree("on init\n", {{"init", "#!/absent\n"}}).Boot("true");
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(result.err, HasSubstr("cannot run /init"));
}

TEST(BootCommand, PropComesBeforeAnyFile) {
  BootedSystem system("import /${ro.board}.rc\n", {{"x.rc", "on init\n  setprop seen yes\n"}},
                      {"--prop", "ro.board=x"});
  EXPECT_EQ(system.Get("seen"), "yes");
}

TEST(BootCommand, PropKeepsItsValueWhole) {
  BootedSystem system("on init\n", {}, {"--prop", "list=[a,b] c=d"});
  EXPECT_EQ(system.Get("list"), "[a,b] c=d");
}

TEST(BootCommand, CmdlineBecomesBootProperties) {
  BootedSystem system("on init\n", {}, {"--cmdline", "androidboot.mode=m"});
  EXPECT_EQ(system.Get("ro.boot.mode"), "m");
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

struct InnerEnd {
  const char* name;
  const char* command;
  const char* message;
};
class EndFromInside : public testing::TestWithParam<InnerEnd> {};

TEST_P(EndFromInside, IsExplainedAndNoFailure) {
  const Result result = Tree(Cat("on late-init\n", GetParam().command, "\n")).Boot("");
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_THAT(result.err, HasSubstr(GetParam().message));
}

constexpr InnerEnd kInnerEnds[] = {
    {"Reboot", "exec_background -- /bin/sh -c reboot", "a reboot inside"},
    {"PowerOff", "exec_background -- /bin/sh -c poweroff", "a power-off inside"},
    {"ForcedReboot", "exec -- /bin/sh -c \"reboot -n -f\"", "a reboot inside"},
    {"ForcedPowerOff", "exec -- /bin/sh -c \"poweroff -n -f\"", "a power-off inside"},
};
INSTANTIATE_TEST_SUITE_P(, EndFromInside, testing::ValuesIn(kInnerEnds), RowName());

TEST(BootCommand, AnEndBeforeTheCommandIsAFailure) {
  const Result result =
      Tree("on init\n  setprop sys.powerctl shutdown\n  wait_for_prop never 1\n").Boot("true");
  EXPECT_EQ(result.status, 1) << result;
  EXPECT_THAT(result.err, HasSubstr("before the command could run"));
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
