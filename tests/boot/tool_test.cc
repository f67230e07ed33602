// The commands that talk to a running system and explain it, and the package that they come in.

#include <csignal>

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

constexpr char kToolScript[] = R"rc(on late-init
    trigger boot
on boot
    class_start main
    exec -- /bin/sleep 0.2
    write /dev/note "</script><script>document.title='owned'</script><img src=x>"
    setprop mode day
on property:camera=on
    trigger film
on film
    start camera
service talker /bin/sh -c "printf 'one\033[2Jtwo\n'; exec sleep 1000"
    class main
service camera /bin/sleep 1000
    disabled
service idle /bin/sleep 1000
    class spare
service broken /system/etc/passwd
    class main
service crasher /bin/sh -c "echo last words; exit 3"
    disabled
)rc";

class RunningSystem : public testing::Test {
 protected:
  void SetUp() override { ASSERT_TRUE(boot_.WaitForErr("the boot is done")) << boot_.Finish(); }

  Words Remote(Words arguments) const {
    arguments.insert(arguments.begin(), {BuildPath("tools/splinit"), "--socket", socket_});
    return arguments;
  }
  Result Ask(const Words& arguments) const { return Execute(Remote(arguments)); }
  std::string Query(const std::string& arguments, const std::string& filter) const {
    return Shell(Cat(BuildPath("tools/splinit"), " ", arguments, " --socket ", socket_,
                     " | jq -r '", filter, "'"))
        .out;
  }

  const Tree tree_{kToolScript};
  const Folder host_;
  const std::string socket_ = host_ / "socket";
  Process boot_{BootCommand(tree_.path(), "", {"--socket", socket_})};
};

TEST_F(RunningSystem, StatusListsServicesDaemonsAndTheQueue) {
  EXPECT_THAT(Ask({"status"}).out,
              AllOf(ContainsRegex("talker +running +[0-9]+ +0 "),
                    ContainsRegex("camera +stopped +- +0 +disabled"),
                    ContainsRegex("propertyd +running +[0-9]+ +0"),
                    HasSubstr("the action queue is empty"), Not(HasSubstr("\033"))));
  EXPECT_EQ(Query("status talker --json", ".services[] | [.name, .state, .line] | @csv"),
            "\"talker\",\"running\",12\n");
  EXPECT_EQ(Ask({"status", "absent"}).status, 1);
  EXPECT_EQ(Ask({"status", "engine", "--names"}).out, "init-engine\n");
  EXPECT_THAT(Ask({"status", "talkr"}).err, HasSubstr("did you mean 'talker'?"));
}

TEST_F(RunningSystem, StartsStopsAndRestarts) {
  EXPECT_EQ(Ask({"start", "camera"}).status, 0);
  EXPECT_EQ(Ask({"getprop", "init.svc.camera"}).out, "running\n");
  EXPECT_EQ(Ask({"stop", "camera"}).status, 0);
  EXPECT_EQ(Ask({"wait", "init.svc.camera=stopped"}).status, 0);
  EXPECT_EQ(Ask({"restart", "talker"}).status, 0);
  const Result broken = Ask({"start", "broken"});
  EXPECT_EQ(broken.status, 1);
  EXPECT_THAT(broken.err, HasSubstr("not executable"));
  EXPECT_EQ(Ask({"restart", "talker", "--wait-debugger"}).status, 2);
}

TEST_F(RunningSystem, PropertiesWorkOverAnyPipe) {
  const std::string via =
      Cat("cat | ", BuildPath("tools/splinit"), " bridge --socket ", socket_, " | cat");
  EXPECT_EQ(Splinit({"setprop", "--via", via, "ro.once", "a b"}).status, 0);
  EXPECT_EQ(Splinit({"getprop", "--via", via, "ro.once"}).out, "a b\n");
  EXPECT_EQ(Ask({"setprop", "ro.once", "c"}).status, 1);
  EXPECT_EQ(Ask({"setprop", "mode", ""}).status, 0);
  EXPECT_EQ(Ask({"getprop", "mode", "fallback"}).out, "fallback\n");
  EXPECT_THAT(Splinit({"status", "--via", "exit 9"}).err, HasSubstr("exited with status 9"));
  EXPECT_EQ(Splinit({"status", "--via", "echo Welcome to the board, have a nice day"}).status, 1);
  EXPECT_EQ(Ask({"wait", "mode=night", "--timeout", "0.05"}).status, 124);
}

TEST_F(RunningSystem, TextBeforeTheBridgeIsNamed) {
  const std::string bridge =
      Cat("; exec ", BuildPath("tools/splinit"), " bridge --socket ", socket_);
  for (const auto& [greeting, shown] :
       {std::pair("echo", "'\\n'"), std::pair("printf Hi", "'Hi'")}) {
    const Result result =
        Splinit({"wait", "mode=day", "--timeout", "60", "--via", greeting + bridge});
    EXPECT_EQ(result.status, 1);
    EXPECT_THAT(result.err, HasSubstr(Cat("the other end wrote ", shown)));
  }
}

TEST_F(RunningSystem, TheLogStaysTextAndIsFollowedAcrossAnEngineRestart) {
  Process follower(Remote({"log", "-f"}));
  ASSERT_TRUE(follower.WaitForOut("talker: one\\x1b[2Jtwo\n"));
  EXPECT_THAT(Ask({"restart", "init-engine"}).out, HasSubstr("init-engine runs as pid"));
  EXPECT_EQ(Ask({"start", "crasher"}).status, 0);
  ASSERT_TRUE(follower.WaitForOut("crasher: last words\n"));
  EXPECT_EQ(Query("log talker --json", ".text"), "one\033[2Jtwo\n");
  boot_.Signal(SIGTERM);
  const Result result = follower.Finish();
  EXPECT_EQ(result.status, 0);
  EXPECT_EQ(result.out.find("talker: one"), result.out.rfind("talker: one")) << result;
}

TEST(Log, FollowsAnUnfinishedLineAndKeepsItsCharactersWhole) {
  const Tree tree("on init\n  start asker\nservice asker /system/bin/asker\n",
                  {{"system/bin/asker", R"sh(#!/bin/sh
    printf 'Name: \303'; splinit wait step=1
    printf '\251\033\r'; splinit wait step=2
    printf '\nend'; exec sleep 1000)sh"}});
  Process boot(BootCommand(tree.path(), R"sh(
    splinit log -f asker &
    for step in 1 2; do read -r line; setprop step $step; done; read -r line)sh"));
  for (const char* shown : {"Name: ", "Name: \303\251\\x1b", "end"}) {
    ASSERT_TRUE(boot.WaitForOut(shown)) << boot.Finish();
    boot.Write("\n");
  }
  EXPECT_THAT(boot.Finish().out, testing::StartsWith("Name: \303\251\\x1b\nend"));
}

TEST_F(RunningSystem, MonitorShowsCallsAndLogLevelsChange) {
  Process monitor(Remote({"monitor"}));
  ASSERT_TRUE(monitor.WaitForErr("monitoring"));
  EXPECT_EQ(Ask({"setprop", "seen.by", "monitor"}).status, 0);
  EXPECT_TRUE(monitor.WaitForOut("seen.by"));
  EXPECT_EQ(Ask({"loglevel", "error", "init-engine"}).status, 0);
  EXPECT_EQ(Ask({"start", "camera"}).status, 0);
  EXPECT_EQ(Ask({"loglevel", "6"}).status, 0);
  EXPECT_EQ(Ask({"start", "idle", "crasher"}).status, 0);
  EXPECT_EQ(Ask({"loglevel", "loud"}).status, 2);
  boot_.Signal(SIGTERM);
  EXPECT_THAT(boot_.Finish().err,
              AllOf(HasSubstr("'idle'"), HasSubstr("'crasher'"), Not(HasSubstr("'camera'"))));
}

TEST_F(RunningSystem, WhyFollowsWhatHappenedAndWhatDidNot) {
  const auto why = [this](const std::string& name) {
    return absl::StrReplaceAll(Ask({"why", name}).out, {{"/system/etc/init/hw/init.rc", "rc"}});
  };
  EXPECT_THAT(why("talker"), HasSubstr(R"(  started by `class_start main`  (rc:4)
    in `on boot`  (rc:3)
    triggered by `trigger boot`  (rc:2)
    in `on late-init`  (rc:1)
    triggered by init itself)"));
  EXPECT_THAT(why("camera"), HasSubstr(R"(  `start camera` would start it  (rc:11)
    `on film` has not run  (rc:10)
      the event film has not been raised
        `trigger film` would raise it  (rc:9)
          `on property:camera=on` has not run  (rc:8)
            it waits for camera=on, which is not set
)"));
  EXPECT_THAT(why("idle"), HasSubstr("no rc file has `class_start spare`"));
  EXPECT_THAT(why("broken"), HasSubstr("not executable"));
  EXPECT_THAT(why("mode"),
              HasSubstr("is 'day'\n  set by `setprop mode day`  (rc:7)\n    in `on boot`"));
  EXPECT_THAT(why("film"), HasSubstr("The event film has not been raised"));
  EXPECT_THAT(why("charger"), HasSubstr("init raises it when ro.bootmode is charger"));
  EXPECT_THAT(Ask({"why", "talkr"}).err, HasSubstr("did you mean 'talker'?"));

  Ask({"start", "crasher"});
  Ask({"wait", "init.svc.crasher=restarting"});
  EXPECT_THAT(why("crasher"), AllOf(HasSubstr("exited with status 3"), HasSubstr("| last words")));
  Ask({"stop", "talker"});
  EXPECT_THAT(why("talker"), HasSubstr("stopped by the request"));
  EXPECT_EQ(Query("why film --json", ".[0].reasons[0].line"), "9\n");
}

TEST(Why, NamesWhatTheBootWaitsForAndWhatOverrodeAService) {
  const Tree tree(
      "on init\n  setprop early 1\n  wait_for_prop hal 1\non never\n  setprop hal 1\nservice a "
      "/bin/true\n",
      {{"system/etc/init/a.rc", "service a /bin/false\n  override\n"}});
  const Result result = tree.Boot(
      "for try in $(seq 1000); do splinit status | grep -q 'for hal=1' && break; done; splinit "
      "why; splinit why a",
      {"--until", "early=1"});
  EXPECT_THAT(result.out,
              AllOf(HasSubstr("init.rc:3: `wait_for_prop hal 1` has waited"),
                    HasSubstr("no rc file has `trigger never`"),
                    HasSubstr("overrides an earlier definition  (/system/etc/init/hw/init.rc:6)")));
}

TEST(Why, FollowsLinesThatAReloadHasMoved) {
  const Result result =
      Tree("on late-init\n start a\nservice a /bin/sleep 1000\nservice b /bin/true\n").Boot(R"sh(
    sed -i '1i on property:new=1\n start b' /system/etc/init/hw/init.rc
    splinit reload >/dev/null; splinit why a; splinit why new)sh");
  EXPECT_THAT(result.out, AllOf(HasSubstr("started by `start a`  (/system/etc/init/hw/init.rc:4)"),
                                HasSubstr("in `on late-init`  (/system/etc/init/hw/init.rc:3)"),
                                HasSubstr("`on property:new=1` has not run")))
      << result;
}

TEST(Why, NamesRefusedSetsRestartsAndTheControlSocket) {
  const Result result = Tree(R"(on late-init
    setprop ro.a 1
    setprop ro.a 2
    exec -- /missing
    start a
on property:go=1
    restart a
service a /bin/sh -c "trap 'exit 0' TERM; echo run $$$$; sleep 1000 & wait"
    gentle_kill
    restart_period 0
)")
                            .Boot(R"sh(
    wait_log a run; splinit setprop go 1
    until splinit status a | grep -qE 'running +[0-9]+ +1 '; do :; done
    splinit why; splinit why a; splinit why go)sh");
  EXPECT_THAT(result.out,
              AllOf(HasSubstr("2 commands failed"), HasSubstr("`setprop ro.a 2`: "),
                    HasSubstr("`exec '/missing'`: was not started"),
                    HasSubstr("stopped by `restart a`  (/system/etc/init/hw/init.rc:7)"),
                    HasSubstr("set by the control socket")))
      << result;
}

TEST(Why, TakesNoPeriodicServiceForACrashLoop) {
  const Result result =
      Tree("on init\n start job\nservice job /bin/true\n restart_period 1\n").Boot(R"sh(
    until splinit status job | grep -qE 'restarting +- +[1-9]'; do :; done
    splinit why job)sh");
  EXPECT_THAT(result.out,
              AllOf(HasSubstr("The service job is"), testing::Not(HasSubstr("crash loop"))))
      << result;
}

TEST(Reload, AppliesAllOrNothing) {
  const Result result = Tree("on init\n", {{"vendor/etc/init/a.rc", ""}}).Boot(R"sh(
    printf 'service a /bin/sleep 1000\n  bogus\n' >/vendor/etc/init/a.rc
    splinit reload; echo $?
    printf 'service a /bin/sleep 1000\n' >/vendor/etc/init/a.rc
    splinit reload && splinit start a; echo $?)sh");
  EXPECT_THAT(result.out,
              testing::MatchesRegex("/vendor/etc/init/a.rc:2: error: .*bogus.*\n1\n0\n"))
      << result;
}

TEST(ControlSocket, OrdinaryUsersMayOnlyLook) {
  if (geteuid() != 0) GTEST_SKIP() << "the sandbox may have no second user";
  const Result result = Tree("service a /bin/sleep 1000\n").Boot(R"sh(
    for call in status "start a" log "setprop a b" reload "restart propertyd" monitor; do
      start-stop-daemon -S -c shell -n none -a /bin/splinit -- $call >/dev/null; echo -n $?
    done)sh");
  EXPECT_EQ(result.out, "0111111") << result;
  EXPECT_THAT(result.err, HasSubstr("only root may read logs"));
}

// Runs after the page's own script, as a user would, and leaves what it saw in the title.
constexpr char kBrowserScript[] = R"html(<script>
  const get = id => document.getElementById(id);
  const bar = [...document.querySelectorAll('.command')].find(b => b.textContent.includes('sleep 0.2'));
  const seen = [document.title, `images=${document.images.length}`];
  bar.dispatchEvent(new MouseEvent('mousemove', {bubbles: true}));
  seen.push(`tip=${get('tip').hidden ? '' : get('tip').textContent.split('\n')[1]}`);
  const ticks = get('axis').textContent;
  get('zoom-in').click();
  seen.push(`zoomed=${ticks !== get('axis').textContent}`);
  get('search').value = 'talker';
  get('search').dispatchEvent(new Event('input'));
  seen.push(`rows=${[...document.querySelectorAll('#services .row:not([hidden]) .label')].map(l => l.textContent)}`);
  document.title = seen.join(' ');
</script></body>)html";

TEST(Trace, FeedsBlameThePageAndPerfetto) {
  const Folder host;
  const std::string trace = host / "trace";
  ASSERT_EQ(Tree(kToolScript).Boot("true", {"--trace", trace}).status, 0);
  EXPECT_THAT(Splinit({"blame", trace, "--all"}).out,
              ContainsRegex("init.rc:5 +exec -- /bin/sleep 0.2"));
  const std::string tool = BuildPath("tools/splinit");
  EXPECT_EQ(
      Shell(Cat(tool, " blame --json ", trace, " | jq '[.[].duration] | . == (sort | reverse)'"))
          .out,
      "true\n");
  EXPECT_EQ(
      Shell(
          Cat(tool, " plot --perfetto ", trace,
              R"( | jq '.traceEvents[] | select(.name == "exec -- /bin/sleep 0.2") | .ph == "X" and .dur >= 200000')"))
          .out,
      "true\n");
  host.Add({"damaged", host.Read("trace").substr(0, 100)});
  EXPECT_THAT(Splinit({"blame", host / "damaged"}).err, HasSubstr("not a trace"));

  host.Add({"page.html",
            absl::StrReplaceAll(Splinit({"plot", trace}).out, {{"</body>", kBrowserScript}})});
  const Result page =
      Execute({"unshare", "--map-current-user", "--net", "chromium", "--headless", "--no-sandbox",
               "--disable-gpu", "--user-data-dir=" + host / "profile", "--dump-dom",
               "file://" + host / "page.html"});
  EXPECT_THAT(page.out, HasSubstr("<title>Boot timeline images=0 tip=/system/etc/init/hw/init.rc:5 "
                                  "zoomed=true rows=talker</title>"))
      << page.err;
}

Words CommandNames() {
  return absl::StrSplit(
      Shell(BuildPath("tools/splinit") + R"( --help | sed -n 's/^  \([a-z]*\)   *[A-Z].*/\1/p')")
          .out,
      '\n', absl::SkipEmpty());
}

TEST(Help, EveryCommandHasAnExampleAndIsDocumented) {
  const std::string reference = *os::ReadFile(SourcePath("docs/commands.md"));
  ASSERT_THAT(CommandNames(), testing::IsSupersetOf({"boot", "why", "loglevel"}));
  for (const std::string& name : CommandNames()) {
    const Result help = Splinit({name, "--help"});
    EXPECT_EQ(help.status, 0);
    EXPECT_THAT(help.out, ContainsRegex("Examples?:\n.*splinit .*" + name));
    EXPECT_THAT(reference, HasSubstr("`splinit " + name));
  }
}

TEST(Package, WorksWithTheCheckoutGone) {
  const Folder host;
  const Result made = Shell(Cat("set -e; cd ", host.path(), "; deb=$(",
                                SourcePath("tools/package/make-deb"), " ", BuildPath(""),
                                " .); dpkg-deb -x $deb .; dpkg-deb -f $deb Depends; ls usr/bin; ls "
                                "-d usr/sbin sbin bin 2>/dev/null || true"));
  ASSERT_THAT(made.out, testing::MatchesRegex("busybox-static, [^\n]*libc6[^\n]*\nsplinit\n"))
      << made;
  for (const std::string& name : CommandNames()) {
    const Result page = Execute(
        {"man", "--warnings", "-l", host / Cat("usr/share/man/man1/splinit-", name, ".1.gz")});
    EXPECT_THAT(page.out, HasSubstr("EXAMPLES"));
    EXPECT_THAT(page.err, Not(HasSubstr("warning")));
  }
  EXPECT_EQ(
      Execute(
          {"bash", "-c",
           R"(. "$0"; COMP_WORDS=(splinit boot --sta) COMP_CWORD=2; _splinit; echo "${COMPREPLY[@]}")",
           host / "usr/share/bash-completion/completions/splinit"})
          .out,
      "--stand-ins\n");

  const Result built = Shell(Cat("cd ", host.path(), R"sh(
    export PKG_CONFIG_PATH=$(dirname $(find $PWD -name splinit-client.pc))
    flags="--define-variable=prefix=$PWD/usr splinit-client"
    capnp compile -o- $(pkg-config --variable=schemadir $flags)/control.capnp >/dev/null &&
    c++ -std=c++20 -o follow usr/share/doc/splinit/example/follow_services.cc \
      $(pkg-config --cflags --libs splinit-client | sed "s|/usr/include/splinit|$PWD&|") -L$PKG_CONFIG_PATH/..)sh"));
  ASSERT_EQ(built.status, 0) << built;

  Words hidden = {
      "unshare",
      "--mount",
      "--propagation",
      "private",
      "sh",
      "-c",
      R"(mount -t tmpfs none "$0" && mount -t tmpfs none "$1" && cd / && exec "$2/usr/bin/splinit" boot "$2/usr/share/splinit/rootfs" --socket "$2/socket")",
      BuildPath(""),
      SourcePath(""),
      host.path()};
  if (geteuid() != 0) hidden.insert(hidden.begin() + 1, "--map-root-user");
  Process boot(hidden);
  ASSERT_TRUE(boot.WaitForErr("the boot is done")) << boot.Finish();
  Process example({host / "follow", host / "socket"});
  ASSERT_TRUE(example.WaitForOut("httpd up\n")) << example.Finish();
  EXPECT_EQ(
      Execute({host / "usr/bin/splinit", "stop", "httpd", "--socket", host / "socket"}).status, 0);
  EXPECT_TRUE(example.WaitForOut("httpd down\n"));
}

}  // namespace
}  // namespace splinit::test
