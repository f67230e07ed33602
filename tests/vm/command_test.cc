// What COMMAND may expect of `splinit vm`, as it does of `splinit boot`.
#include "lib/os/status.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

TEST(Vm, RunsAsABackgroundJobAndHasTheSandboxsSurroundings) {
  const Tree tree("on init\n");
  const Folder host;
  // `wait` also returns for a job that is stopped, with 128 + the signal.
  host.Add({"job", Cat("set -m\n", BuildPath("tools/splinit"), " vm ", tree.path(),
                       R"sh( --timeout 180 -- sh -c \
                         'cat; echo "home is $HOME" >/dev/stdout; echo oops >/dev/fd/2; exit 7' &
                       wait $!; status=$?; kill -9 %1 2>/dev/null; exit $status)sh")});
  Process terminal({"script", "-qec", "bash " + host / "job", "/dev/null"});
  terminal.Write("typed for the shell\n");
  EXPECT_TRUE(terminal.WaitForOut("home is /\r\n"));
  const Result result = terminal.Finish();
  EXPECT_EQ(result.status, 7) << result;
  EXPECT_THAT(result.out, testing::HasSubstr("oops"));
}

TEST(Vm, TheCommandsStreamsTakeAnyBytes) {
  const Tree tree("on init\n");
  Process vm(VmCommand(tree.path(), "echo to standard error >&2; wc -c"));
  ASSERT_TRUE(vm.WaitForErr("to standard error")) << vm.Finish();
  vm.Write(std::string(1 << 20, '\xff'));
  EXPECT_EQ(vm.Finish().out, "1048576\n");
}

}  // namespace
}  // namespace splinit::test
