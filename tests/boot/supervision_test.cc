// PID 1 and the engine, with real processes.

#include <csignal>

#include "lib/os/files.h"
#include "lib/os/status.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

TEST(Split, TheDaemonsAndServicesAreChildrenOfASingleThreadedInit) {
  const Result result = Tree("service s /system/bin/sleep 9999\non init\n start s\n").Boot(R"sh(
    tr '\0' '\n' < /proc/1/cmdline | head -n 2; ls /proc/1/task
    for pid in $(pidof init-engine propertyd ueventd subcontextd sleep); do grep PPid /proc/$pid/status; done | uniq -c
    for stage in init init.first_stage init.selinux; do [ -n "$(getprop ro.boottime.$stage)" ] && echo timed; done | uniq -c
    orphan=$(sh -c 'sleep 9999 > /dev/null & echo $!'); kill $orphan
    while [ -e /proc/$orphan ]; do :; done; echo reaped)sh");
  EXPECT_EQ(result.out,
            "/system/bin/init\nsecond_stage\n1\n      6 PPid:\t1\n      3 timed\nreaped\n")
      << result;
}

TEST(Split, TheProgramsRefuseToRunOutOfPlace) {
  const Result result = Tree("on init\n setprop a 1\n").Boot(R"sh(
    for program in /init "/system/bin/init selinux_setup" "/system/bin/init second_stage" \
        init-engine propertyd subcontextd ueventd; do
      /system/bin/env $program; echo $?
    done | uniq -c)sh");
  EXPECT_EQ(result.out, "      7 2\n") << result;
}

TEST(Supervision, AStartRightAfterAnExitIsNotLost) {
  const Result result = Tree("service s /system/bin/sleep 9999\n oneshot\n").Boot(R"sh(
    for round in $(seq 30); do
      start s; pid=$(getprop init.svc_debug_pid.s); kill -9 $pid
      while grep -qs '^State:.[RSD]' /proc/$pid/status; do :; done
      start s; [ "$(getprop init.svc_debug_pid.s)" -gt $pid ] || echo lost
    done; echo done)sh");
  EXPECT_EQ(result.out, "done\n") << result;
}

TEST(Supervision, WhatAnExecSetsIsSeenByTheNextCommand) {
  std::string script = "on init\n";
  for (int i = 0; i < 30; ++i) {
    script += Cat(" exec -- /system/bin/setprop a ", i, "\n write /data/", i, " ${a}\n");
  }
  const Result result = Tree(script).Boot(
      "for i in $(seq 0 29); do [ $(cat /data/$i) = $i ] || echo stale; done; echo done");
  EXPECT_EQ(result.out, "done\n") << result;
}

TEST(Supervision, NotifyExpressesADependency) {
  const Result result =
      Tree(R"(
service db /system/bin/sh -c "read -r go < /data/go; notify-ready; exec sleep 9999"
    notify
    user system
on init
    exec -- /system/bin/mkfifo -m 666 /data/go
    start db
on property:init.svc_ready.db=1
    setprop client started
)",
           {{"system/bin/notify-ready", *os::ReadFile(BuildPath("tests/boot/notify-ready"))}})
          .Boot(R"sh(
    echo "[$(getprop client)]"; echo > /data/go; wait_prop client started
    stop db; getprop init.svc_ready.db)sh");
  EXPECT_EQ(result.out, "[]\n0\n") << result;
}

TEST(Supervision, AFloodOfOutputIsBoundedAndStarvesNothing) {
  const Result result = Tree(R"(
service flood /system/bin/sh -c "head -c 5000000 /dev/zero | tr '\0' x; echo; echo finished; exec yes"
service quiet /system/bin/sh -c "echo out; echo err > /dev/stderr"
    user shell
    oneshot
on init
    symlink /proc/self/fd/2 /dev/stderr
    start flood
)")
                            .Boot(R"sh(
    start quiet; wait_log quiet err; splinit log quiet | grep -oE '(out|err)$'
    until splinit log flood | grep -q 'y$'; do :; done
    [ $(du -sk /dev/splinit | cut -f 1) -lt 200 ] && echo bounded)sh");
  EXPECT_EQ(result.out, "out\nerr\nbounded\n") << result;
}

TEST(Supervision, AStreamOfSetsFiresEveryTriggerInOrder) {
  const Result result =
      Tree(
          "on property:n=*\n setprop count ${count:-x}x\n"
          "on property:count=xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx\n setprop full 1\n")
          .Boot(
              "for w in 1 2 3 4; do (for i in $(seq 10); do setprop n $i; done) & done; wait\n"
              "wait_prop full 1; getprop count | wc -c");
  EXPECT_EQ(result.out, "42\n") << result;
}

TEST(Supervision, AHungCommandHoldsOnlyTheQueue) {
  const Result result = Tree(R"(
service s /system/bin/sleep 9999
on property:go=1
    setprop going 1
    write /data/fifo x
    write /data/after x
on shutdown
    write /dev/kmsg shutdown-ran
)")
                            .Boot(R"sh(
    mkfifo /data/fifo; setprop go 1; wait_prop going 1
    start s; getprop init.svc.s; splinit status | grep -o 'init.rc:5')sh");
  EXPECT_EQ(result.out, "running\ninit.rc:5\n") << result;
  EXPECT_THAT(result.err, HasSubstr("shutdown-ran"));
  EXPECT_EQ(result.status, 0);
}

TEST(Supervision, ALogThatNobodyReadsStopsNothing) {
  std::string script = "on property:go=1\n";
  for (int i = 0; i < 3000; ++i) script += " start " + std::string(80, 'x') + "\n";
  const Tree tree(script + " write /data/done yes\n");
  const Folder data;
  // The reader takes nothing until the command has finished.
  const Result result = Shell(
      Cat("mkfifo ", data / "gate", "; ", BuildPath("tools/splinit"), " boot ", tree.path(),
          " -- sh -c 'setprop go 1; splinit wait --file /data/done; kill -9 $(pidof init-engine);"
          " splinit status > /dev/null && echo alive' 2>&1 > ",
          data / "gate", " | { head -n 1 ", data / "gate", "; cat > /dev/null; }"));
  EXPECT_EQ(result.out, "alive\n") << result;
}

TEST(Supervision, TooFewDescriptorsCostOnlySomeOutput) {
  std::string script = "on init\n class_start default\n";
  for (int i = 0; i < 220; ++i) script += Cat("service s", i, " /system/bin/sleep 9999\n");
  const Tree tree(
      script +
          "service loud /system/bin/head -c 1000000 /dev/zero\n oneshot\n"
          "service db /system/bin/sh -c \"notify-ready; exec sleep 9999\"\n notify\n",
      {{"system/bin/notify-ready", *os::ReadFile(BuildPath("tests/boot/notify-ready"))}});
  Words command = {"/bin/sh", "-c", R"(ulimit -n 200; exec "$@")", "sh"};
  const Words boot = BootCommand(tree.path(), R"sh(
    wait_prop init.svc.loud stopped; wait_prop init.svc_ready.db 1
    engine=$(pidof init-engine)
    for i in $(seq 120); do splinit monitor > /dev/null & crowd="$crowd $!"; done
    until [ $(ls /proc/$engine/fd | wc -l) -ge 184 ]; do usleep 10000; done
    kill -9 $(pidof propertyd); stop s0; kill $crowd
    splinit status > /dev/null && [ $(pidof init-engine) = $engine ] && echo same engine
    kill -9 $engine; splinit status | grep -c '^s[0-9]* *running')sh");
  command.insert(command.end(), boot.begin(), boot.end());
  const Result result = Execute(command);
  EXPECT_EQ(result.out, "same engine\n219\n") << result;
  EXPECT_THAT(result.err, HasSubstr("'loud': its output is not kept: init may open only 200"));
}

TEST(Supervision, ReloadIsAllOrNothing) {
  const Result result = Tree("service s /system/bin/sleep 9999\non init\n start s\n").Boot(R"sh(
    rc=/system/etc/init/hw/init.rc; pid=$(pidof sleep)
    printf 'service s /system/bin/sleep 8888\nservice t /system/bin/true\n oneshot\n nonsense\n' > $rc
    splinit reload > /dev/null || start t || echo refused
    sed -i /nonsense/d $rc; splinit reload > /dev/null && start t && echo applied
    [ "$(pidof sleep)" = $pid ] && stop s && start s && tr '\0' ' ' < /proc/$(pidof sleep)/cmdline)sh");
  EXPECT_EQ(result.out, "refused\napplied\n/system/bin/sleep 8888 ") << result;
}

TEST(Supervision, AReloadReadsLateFoldersOnceAndUnloadedApexesNotAtAll) {
  const Result result = Tree(R"(
on init
    mkdir /apex/a
    mkdir /apex/a/etc
    write /apex/a/etc/init.rc "service apex /system/bin/true"
    perform_apex_config
    mount_all /fstab
)",
                             {{"fstab", "/dev/block/by-name/userdata /data ext4 defaults wait\n"}})
                            .Boot(R"sh(
    mkdir -p /odm/etc/init; echo 'service late /system/bin/true' >/odm/etc/init/late.rc
    setprop ctl.apex_unload a; splinit reload >/dev/null && start late && echo late
    start apex || echo unloaded
    setprop ctl.apex_load a; splinit reload >/dev/null && start apex && echo loaded)sh");
  EXPECT_EQ(result.out, "late\nunloaded\nloaded\n") << result;
}

TEST(Supervision, MountAllDoesNotLoadWhatAReloadHasFound) {
  const Result result = Tree("on property:mount=1\n mount_all /fstab\n setprop mounted 1\n",
                             {{"fstab", "/dev/block/by-name/userdata /data ext4 defaults wait\n"}})
                            .Boot(R"sh(
    mkdir -p /odm/etc/init; echo 'service late /system/bin/true' >/odm/etc/init/late.rc
    splinit reload >/dev/null; setprop mount 1; wait_prop mounted 1; start late)sh");
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_THAT(result.err, testing::Not(HasSubstr("is ignored")));
}

TEST(Supervision, TheReasonOfAShutdownIsLeftForBootstat) {
  const Result result = Tree(R"(
on init
    mkdir /metadata/bootstat
    write /dev/kmsg first
    write /dev/kmsg second
    powerctl reboot,ota
on shutdown
    exec -- /system/bin/sh -c "cd /metadata/bootstat; echo $$(stat -c %a *) $$(cat *) >/dev/kmsg"
)")
                            .Boot("true");
  EXPECT_THAT(result.err, HasSubstr("kmsg: 644 reboot,ota\n"));
  EXPECT_THAT(result.err, HasSubstr("kmsg: first\n"));
}

TEST(Supervision, ApexScriptsAndTheTwoMountNamespaces) {
  const Result result = Tree(R"(
service early /system/bin/sleep 9999
service s /system/bin/false
    updatable
    disabled
on init
    start early
    start s
    enter_default_mount_ns
    mkdir /apex/a
    mount tmpfs tmpfs /apex/a
    mkdir /apex/a/etc
    write /apex/a/etc/init.rc "service s /system/bin/sleep 1111
override"
    write /apex/a/etc/init.33rc "service s /system/bin/sleep 3333
override"
    write /apex/a/etc/init.35rc "service s /system/bin/sleep 5555
override"
    perform_apex_config
    init_user0
)",
                             {{"system/bin/vdc", "#!/system/bin/sh\necho \"$@\" > /data/vdc\n"}})
                            .Boot(R"sh(
    s=$(getprop init.svc_debug_pid.s); early=$(getprop init.svc_debug_pid.early)
    tr '\0' '\n' < /proc/$s/cmdline | tail -n 1; cat /data/vdc
    echo "default: $(ls /proc/$s/root/apex/a), bootstrap: $(ls /proc/$early/root/apex/a)")sh",
                                  {"--prop", "ro.build.version.sdk=34"});
  EXPECT_EQ(result.out, "3333\n--wait cryptfs init_user0\ndefault: etc, bootstrap: \n") << result;
}

TEST(Ending, SigtermEndsAStuckBootAndNamesTheStraggler) {
  const Tree tree(R"(
service polite /system/bin/sh -c "trap 'echo polite-left > /dev/kmsg; exit' TERM; setprop polite 1; sleep 9999 & wait"
service deaf /system/bin/sh -c "trap '' TERM; setprop deaf 1; exec sleep 9999"
on init
    class_start default
    wait_for_prop polite 1
    wait_for_prop deaf 1
    exec -- /system/bin/sh -c "echo stuck > /dev/kmsg; exec sleep 9999"
)");
  Process boot(BootCommand(tree.path(), "", {"--prop", "ro.build.shutdown_timeout=2"}));
  ASSERT_TRUE(boot.WaitForErr("stuck"));
  boot.Signal(SIGTERM);
  const Result result = boot.Finish();
  EXPECT_THAT(result.err, HasSubstr("polite-left")) << result;
  EXPECT_THAT(result.err,
              testing::ContainsRegex("init.rc:3: service 'deaf' .pid [0-9]+. ignores SIGTERM"));
  EXPECT_THAT(result.err, HasSubstr("powering off"));
}

TEST(Ending, TheReasonIsKeptForTheNextBoot) {
  const Tree tree("on init\n load_persist_props\n");
  const Folder data;
  const Result first =
      tree.Boot("setprop sys.powerctl reboot,ota; sleep 9999", {"--data", data.path()});
  EXPECT_THAT(first.err, HasSubstr("rebooting: reboot,ota")) << first;
  EXPECT_EQ(tree.Boot("getprop persist.sys.boot.reason", {"--data", data.path()}).out,
            "reboot,ota\n");
}

}  // namespace
}  // namespace splinit::test
