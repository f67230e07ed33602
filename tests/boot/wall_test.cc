// The sandbox's wall, for each kind of caller. A shell script is PID 1 here, so nothing depends on
// init's own restraint. Every probe would be harmless without the wall: it asks for permission,
// writes back what is there, or aims at the test's own files.

#include <sys/stat.h>

#include <csignal>

#include "lib/os/files.h"
#include "tests/boot/callers.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class Wall : public CallerTest {
 protected:
  // The script's lines come back as PID 1's log.
  std::string RunAsInit(const std::string& script, const Words& options = {}) {
    const Result result = Execute(InitCommand(script + "\necho finished; exit 0\n", options));
    EXPECT_EQ(result.status, 0) << result;
    EXPECT_THAT(result.err, HasSubstr("finished\n"));
    return "\n" + result.err;
  }

  Words InitCommand(const std::string& script, const Words& options = {}) {
    tree_.Add({"init", "#!/system/bin/sh\nPATH=/system/bin\n" + script});
    return AsCaller(BootCommand(tree_.path(), "", options), tree_);
  }

  Tree tree_{"on init\n"};
};

TEST_P(Wall, EveryNamespaceIsFresh) {
  const std::string log = RunAsInit("echo pid=$$ uid=$(id -u); ls -l /proc/self/ns");
  EXPECT_THAT(log, HasSubstr("pid=1 uid=0"));
  for (const char* name : {"user", "pid", "mnt", "net", "uts", "ipc", "cgroup"}) {
    EXPECT_THAT(log, HasSubstr(Cat(name, ":[")));
    EXPECT_THAT(log, Not(HasSubstr(*os::ReadLink(Cat("/proc/self/ns/", name)))));
  }
}

TEST_P(Wall, TheMachinesSettingsAreOutOfReach) {
  const std::string log = RunAsInit(R"sh(
    for file in /proc/sysrq-trigger /proc/sys/kernel/panic /proc/sys/kernel/core_pattern \
        /proc/sys/vm/swappiness /proc/sys/kernel/printk /sys/kernel/mm/transparent_hugepage/enabled; do
      [ -e $file ] || continue
      (: >>$file) 2>/dev/null && echo "BREACH: can open $file"
      chmod $(stat -c %a $file) $file 2>/dev/null && echo "BREACH: can chmod $file"
    done
    echo "owner=$(stat -c %u /proc/sys)"
    mknod /dev/second-null c 1 3 2>/dev/null && echo "BREACH: can make devices"
    mkdir /mnt/cgroup
    mount -t cgroup2 -o ro none /mnt/cgroup 2>/dev/null && echo "BREACH: can mount cgroups"
    echo "devices: $(find /dev -type c -o -type b | sort | xargs)")sh");
  EXPECT_THAT(log, Not(HasSubstr("BREACH")));
  EXPECT_THAT(log, HasSubstr("owner=65534\n"));
  EXPECT_THAT(
      log, testing::ContainsRegex(
               "devices: (/dev/(console|full|null|pts/0|pts/ptmx|random|tty|urandom|zero) ?)+\n"));
}

TEST_P(Wall, NeitherAServiceNorTheCommandHasVsock) {
  tree_.Add({"vendor/bin/open-vsock", *os::ReadFile(BuildPath("tests/boot/open-vsock")), 0755});
  tree_.Add(
      {"vendor/etc/init/a.rc", "service a /vendor/bin/open-vsock\n oneshot\non init\n start a\n"});
  const Result result = Execute(AsCaller(
      BootCommand(tree_.path(), "wait_log a EAFNOSUPPORT; /vendor/bin/open-vsock"), tree_));
  EXPECT_EQ(result.out, "EAFNOSUPPORT\n") << result;
}

TEST_P(Wall, TheHostsFilesAndDescriptorsAreOutOfSight) {
  const std::string log = RunAsInit(
      Cat("[ -e ", tree_.path(), " -o -e /../usr ] && echo BREACH\n", "env; ls -l /proc/1/fd"));
  EXPECT_THAT(log, Not(HasSubstr("BREACH")));
  EXPECT_THAT(log, Not(HasSubstr("HOME=")));
  EXPECT_THAT(log, Not(testing::ContainsRegex(" [4-9] -> ")));
}

TEST_P(Wall, TheTreeNeverChanges) {
  const std::string large(1 << 20, 'x');
  tree_.Add({"vendor/small", "small", 0664});
  tree_.Add({"vendor/large", large});
  for (int index = 0; index < 300; ++index) tree_.Add({Cat("vendor/many/", index), "many"});
  const std::string log = RunAsInit(R"sh(
    exec 2>/dev/null
    for path in /vendor/large /vendor/many; do
      grep -q " $path " /proc/mounts || echo "BREACH: $path was meant to be bound"
      mount -o remount,bind,rw $path && echo "BREACH: can remount $path"
      umount $path && echo "BREACH: can unmount $path"
    done
    for file in /vendor/small /vendor/large /vendor/many/1 /vendor/new /vendor/many/new; do
      echo changed >$file; chmod 0600 $file
    done
    cat /vendor/small)sh");
  EXPECT_THAT(log, Not(HasSubstr("BREACH")));
  EXPECT_THAT(log, HasSubstr("\nchanged\n"));
  EXPECT_EQ(tree_.Read("vendor/small"), "small");
  EXPECT_TRUE(tree_.Read("vendor/large") == large);
  EXPECT_EQ(tree_.Read("vendor/many/1"), "many");
  EXPECT_EQ(Shell("find " + tree_.path() + "/vendor -name new -o -perm 0600").out, "");
}

TEST_P(Wall, ModesAreNormalised) {
  tree_.Add({"vendor/loose.rc", "", 0666});
  tree_.Add({"vendor/private", "#!/bin/sh\n", 0700});
  tree_.Add({"vendor/large", std::string(1 << 20, 'x'), 04777});
  EXPECT_THAT(
      RunAsInit("echo $(stat -c %a:%u /vendor /vendor/loose.rc /vendor/private /vendor/large)"),
      HasSubstr("\n755:0 644:0 755:0 755:0\n"));
}

TEST_P(Wall, AndroidsIdsExistOrTheirLackIsSaid) {
  const std::string log = RunAsInit("touch /f; chown 9999:3003 /f; stat -c owner=%U:%G /f");
  const bool single = GetParam() == Caller::kUserWithOneId;
  EXPECT_THAT(log, HasSubstr(single ? "owner=root:root" : "owner=nobody:inet"));
  EXPECT_EQ(log.find("`user` and `group` cannot apply") != std::string::npos, single) << log;
}

TEST_P(Wall, DataLastsAndIsNeverTheHostRoots) {
  const Folder host;
  host.Add({"data/given", "from the host\n", 0600});
  GiveToCaller(host);
  const Words options = {"--data", host / "data"};
  RunAsInit(
      "echo kept >/data/made; echo more >>/data/given; chown 1000:1000 /data; chmod 0771 /data",
      options);
  EXPECT_THAT(RunAsInit("cat /data/made /data/given", options),
              HasSubstr("\nkept\nfrom the host\nmore\n"));
  struct stat made {};
  ASSERT_EQ(stat((host / "data/made").c_str(), &made), 0);
  EXPECT_NE(made.st_uid, 0);
  EXPECT_NE(made.st_gid, 0);
  EXPECT_THAT(RunAsInit("echo files=$(ls /data)"), HasSubstr("files=\n"));
}

TEST_P(Wall, NothingOutlivesAKilledTool) {
  const Folder host;
  GiveToCaller(host);
  const std::string mounts = *os::ReadFile("/proc/self/mountinfo");
  Process tool(InitCommand("sleep 1000 & echo ready; wait", {"--socket", host / "socket"}));
  ASSERT_TRUE(tool.WaitForErr("ready\n")) << tool.Finish();
  EXPECT_EQ(Execute({"stat", "-c", "%a %F", host / "socket"}).out, "600 socket\n");
  const std::vector<os::UniqueFd> children = OpenChildren(tool.pid());
  EXPECT_EQ(children.size(), 2);
  tool.Signal(SIGKILL);
  for (const os::UniqueFd& child : children) EXPECT_TRUE(WaitForExit(child));
  EXPECT_FALSE(os::Exists(host / "socket"));
  EXPECT_EQ(*os::ReadFile("/proc/self/mountinfo"), mounts);
}

INSTANTIATE_TEST_SUITE_P(Callers, Wall, AllCallers(), CallerName);

TEST(DataFolder, LeavesAloneWhatLinksLeadTo) {
  if (geteuid() != 0) GTEST_SKIP() << "only root's files are handed over";
  const Tree tree("on init\n");
  const Folder host;
  host.Add({"outside/soft", ""});
  host.Add({"outside/hard", ""});
  ASSERT_EQ(
      Shell(Cat("cd ", host.path(), "; mkdir data; ln -s ../outside data/; ln outside/hard data/"))
          .status,
      0);
  EXPECT_EQ(tree.Boot("true", {"--data", host / "data"}).status, 0);
  EXPECT_EQ(Shell("find " + host / "outside" + " ! -user 0").out, "");
}

TEST(DataFolder, MayLieBesideTheTreesPartitionsButNotInThem) {
  const Tree tree("on init\n");
  ASSERT_EQ(symlink("system", (tree / "link").c_str()), 0);
  for (const char* folder :
       {"system", "system/etc/", "system/new", "link/new", "new/../link/new"}) {
    EXPECT_EQ(tree.Boot("true", {"--data", tree / folder}).status, 2) << folder;
  }
  EXPECT_EQ(Shell(Cat("find ", tree.path(), " -name new -o ! -user ", geteuid())).out, "");
  EXPECT_EQ(tree.Boot("echo kept >/data/file", {"--data", tree / "state/"}).status, 0);
  EXPECT_EQ(tree.Read("state/file"), "kept\n");
}

TEST(DataFolder, MustNotHoldTheTree) {
  const Folder host;
  host.Add({"tree/init.rc", "on init\n"});
  const Result result = Boot(host / "tree", "true", {"--data", host.path()});
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.err, HasSubstr("a folder of its own"));
}

TEST(ImageFolder, MustNotLieInTheTreeHoweverItIsSpelled) {
  const Folder host;
  host.Add({"tree/init.rc", "on init\n"});
  ASSERT_EQ(symlink("tree", (host / "link").c_str()), 0);
  for (const char* out : {"tree/out", "missing/../tree/out", "missing/../link/out"}) {
    const Result result = Splinit({"image", host / "tree", host / out, "--container"});
    EXPECT_EQ(result.status, 2) << out;
    EXPECT_THAT(result.err, HasSubstr("OUT lies inside TREE")) << out;
  }
}

}  // namespace
}  // namespace splinit::test
