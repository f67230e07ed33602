// The effect of each option on a service's process. Those that need a kernel are in tests/vm.
#include "lib/os/files.h"
#include "tests/boot/harness.h"
#include "tests/boot/process_helpers.h"

namespace splinit::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;

Result BootAndInspect(const Tree& tree, const std::string& script) {
  return tree.Boot(kProcessHelpers + script);
}

TEST(Options, AServiceInheritsNothing) {
  const Tree tree(R"(
service plain /bin/sleep 1000
on init
    start plain
)");
  const Result result = BootAndInspect(tree, R"sh(
    enter plain
    echo $(ls fd); readlink fd/0; readlink cwd
    for name in PPid Umask SigBlk SigIgn; do field $name; done
    [ $(cut -d' ' -f5 stat) = $pid ] && echo leader
    awk '/open files/ { print $4 }' limits)sh");
  EXPECT_EQ(result.out,
            "0 1 2\n/dev/null\n/\n1\n0077\n0000000000000000\n0000000000000000\nleader\n1024\n")
      << result;
}

TEST(Options, ShapeTheProcess) {
  const Tree tree(R"(
service shaped /bin/sleep 1000
    setenv GREETING first
    setenv GREETING "hello there"
    rlimit nofile 100 200
    rlimit core 0 0
    priority 7
    ioprio be 6
    oom_score_adjust 900
    writepid /data/one /data/two
    task_profiles Calm
    seclabel u:r:anything:s0
service plain /bin/sleep 1000
service shell /bin/sleep 1000
    console
service noisy /bin/echo "to the kernel's log"
    stdio_to_kmsg
    oneshot
on init
    setrlimit nofile 50 60
    write /data/profile none
    class_start default
)",
                  {{"system/etc/task_profiles.json", R"({
    "Profiles": [
      {"Name": "Slack", "Actions": [{"Name": "SetTimerSlack", "Params": {"Slack": "40000000"}}]},
      {"Name": "Batch", "Actions": [
        {"Name": "SetSchedulerPolicy", "Params": {"Policy": "SCHED_BATCH"}},
        {"Name": "WriteFile", "Params": {"FilePath": "/data/profile", "Value": "<uid> <pid> end"}}]}],
    "AggregateProfiles": [{"Name": "Calm", "Profiles": ["Slack", "Batch", "Calm"]}]})"}});
  const Result result = BootAndInspect(tree, R"sh(
    enter shaped
    variable GREETING
    awk '/open files/ { print $4, $5 }' limits
    cut -d' ' -f19,41 stat; ionice -p $pid; cat oom_score_adj timerslack_ns
    for file in one two profile; do sed "s/$pid/PID/" /data/$file; echo; done
    enter plain
    awk '/open files/ { print $4, $5 }' limits
    cat oom_score_adj /proc/$(pidof -s subcontextd)/oom_score_adj | grep -c 900
    enter shell
    [ $(cut -d' ' -f6 stat) = $pid ] && [ $(cut -d' ' -f7 stat) != 0 ] && echo terminal
    wait_prop init.svc.noisy stopped)sh");
  EXPECT_EQ(result.out,
            "hello there\n100 200\n7 3\nbest-effort: prio 6\n900\n40000000\nPID\nPID\n0 PID end\n"
            "50 60\n0\nterminal\n")
      << result;
  EXPECT_THAT(result.err, HasSubstr("to the kernel's log"));
}

TEST(Options, DropPrivileges) {
  const Tree tree(R"(
service user /bin/sleep 1000
    user system
    group radio log 4000
service capable /bin/sleep 1000
    user nobody
    capabilities NET_ADMIN KILL
service tamed /bin/sleep 1000
    capabilities
service unmapped /bin/touch /data/ran
    user 4000000000
service private /data/private/sleep 1000
    user system
on init
    mkdir /data/private 0700
    symlink /bin/sleep /data/private/sleep
    class_start default
)");
  const Result result = BootAndInspect(tree, R"sh(
    needs_ids
    enter user; field Uid; field Gid; field Groups; field CapEff
    enter capable; field Uid; for set in Eff Prm Inh Amb Bnd; do field Cap$set; done | uniq
    enter tamed; field Uid; for set in Eff Prm Inh Amb Bnd; do field Cap$set; done | uniq
    ls /data/ran)sh");
  if (result.status == 77) GTEST_SKIP() << "this user has no subordinate ids";
  EXPECT_EQ(result.out,
            "1000 1000 1000 1000\n1001 1001 1001 1001\n1007 4000\n0000000000000000\n"
            "9999 9999 9999 9999\n0000000000001020\n0 0 0 0\n0000000000000000\n")
      << result;
  EXPECT_THAT(result.err, HasSubstr("cannot change to user 4000000000"));
  EXPECT_THAT(result.err, HasSubstr("user 1000 may not enter /data/private (mode 0700"));
}

TEST(Options, HandOverSocketsAndFiles) {
  const Tree tree(R"(
service holder /bin/sleep 1000
    socket a.b stream+listen 0660 root root
    socket packets seqpacket 0600
    socket grams dgram+passcred 0222
    socket property_service stream 0666
    file /data/file rw
    file /data/fifo r
    file /data/missing r
on init
    write /data/file x
    exec -- /bin/mkfifo /data/fifo
    start holder
)");
  const Result result = BootAndInspect(tree, R"sh(
    enter holder
    for name in a_b packets grams; do
      inode=$(readlink fd/$(variable ANDROID_SOCKET_$name) | tr -cd 0-9)
      awk -v inode=$inode '$7 == inode { print $4, $5, $8 }' net/unix
    done
    for name in file fifo; do
      fd=$(variable ANDROID_FILE__data_$name)
      echo $(readlink fd/$fd) $(( $(awk '/^flags/ { print $2 }' fdinfo/$fd) & 04003 ))
    done
    ls fd | wc -l
    cd /dev/socket; stat -c %a a.b packets grams
    stop holder; wait_prop init.svc.holder stopped
    eventually '[ ! -e grams ]'
    ls a.b packets property_service 2>/dev/null)sh");
  EXPECT_EQ(result.out,
            "00010000 0001 /dev/socket/a.b\n00000000 0005 /dev/socket/packets\n"
            "00000000 0002 /dev/socket/grams\n/data/file 2\n/data/fifo 0\n8\n660\n600\n222\n"
            "property_service\n")
      << result;
  EXPECT_THAT(result.err, HasSubstr("/dev/socket/property_service is init's own"));
  EXPECT_THAT(result.err, HasSubstr("cannot open /data/missing"));
}

TEST(Options, OnlyAPasscredSocketNamesTheSender) {
  const Tree tree(R"(
service receiver /bin/sh -c "/system/bin/name-sender with without > /data/senders"
    socket with dgram+passcred 0600
    socket without dgram 0600
    oneshot
on init
    start receiver
)",
                  {{"system/bin/name-sender", *os::ReadFile(BuildPath("tests/boot/name-sender"))}});
  const Result result = tree.Boot("wait_prop init.svc.receiver stopped; cat /data/senders");
  EXPECT_EQ(result.out, "with: this process\nwithout: unknown\n") << result;
}

TEST(Options, MakeAndEnterNamespaces) {
  const Tree tree(R"(
service mounts /bin/sh -c "mount -t tmpfs own /data/own && touch /data/own/file /data/mounted; exec sleep 1000"
    namespace mnt
service pids /bin/sh -c "echo $$$$ > /data/pid; exec sleep 1000"
    namespace pid
    namespace mnt
service exits /bin/sh -c "exit 42"
    namespace pid
    oneshot
service guest /bin/sleep 1000
    enter_namespace net /data/net
    disabled
on init
    mkdir /data/own
    class_start default
)");
  const Result result = BootAndInspect(tree, R"sh(
    wait_file /data/mounted; ls /data/own
    wait_file /data/pid 2
    stop pids; wait_prop init.svc.pids stopped
    wait_prop init.svc.exits stopped
    unshare -n sh -c 'ln -s /proc/$$/ns/net /data/net; exec sleep 1000' >/dev/null 2>&1 &
    wait_file /data/net
    start guest; enter guest
    [ $(readlink ns/net) = $(readlink /proc/$!/ns/net) ] && echo entered)sh");
  EXPECT_EQ(result.out, "entered\n") << result;
  EXPECT_THAT(result.err, ContainsRegex("'exits'[^\n]*42"));
}

TEST(Options, ALaunchThatIsHeldHoldsNoOther) {
  std::string script = R"(
service held /bin/touch /data/ran
    sigstop
    oneshot
    class late
)";
  for (const char* name : {"a", "b", "c", "d", "e"}) {
    script += std::string("service hung_") + name +
              " /bin/sleep 1000\n class late\n writepid /data/fifo\n";
  }
  const Tree tree(script + R"(
service last /bin/sleep 1000
    class late
on property:test.go=1
    class_start late
)");
  const Result result = BootAndInspect(tree, R"sh(
    mkfifo /data/fifo; setprop test.go 1
    enter last
    enter held; eventually '[ "$(field State)" = "T (stopped)" ]'
    ls /data/ran 2>/dev/null
    kill -CONT $pid; wait_file /data/ran
    cd /

    # The daemon's successor finds the four that are left, and replaces only the one that is not.
    named() { grep -lx $1 /proc/[0-9]*/comm 2>/dev/null | cut -d/ -f3; }
    eventually '[ $(named "hung_." | wc -l) = 5 ]'
    survivor=$(named hung_b)
    kill -9 $(named subcontextd) $(named hung_a)
    exec 3<> /data/fifo
    for name in a c d e b; do enter hung_$name; done
    [ $pid = $survivor ] && echo kept
    pidof sleep | wc -w)sh");
  EXPECT_EQ(result.out, "kept\n6\n") << result;
  EXPECT_THAT(result.err, testing::Not(HasSubstr("not started")));
}

TEST(Options, PidsFollowTheScriptAndStopEndsTheWholeGroup) {
  std::string script = "on init\n class_start default\n";
  for (int i = 10; i < 40; ++i) script += "service s" + std::to_string(i) + " /bin/sleep 1000\n";
  const Tree tree(script + R"(
service family /bin/sh -c "sleep 1000 & echo $$! > /data/child; wait"
)");
  const Result result = BootAndInspect(tree, R"sh(
    for i in $(seq 10 39); do enter s$i; echo $pid; done | sort -nc && echo ordered
    eventually '[ -s /data/child ]'
    stop family
    eventually '[ ! -e /proc/$(cat /data/child) ]')sh");
  EXPECT_EQ(result.out, "ordered\n") << result;
  EXPECT_EQ(result.status, 0);
}

TEST(Options, NoLaunchIsLostOrRepeatedWhileTheDaemonKeepsDying) {
  std::string script = "on property:test.go=1\n class_start default\n setprop test.done 1\n";
  for (int i = 0; i < 300; ++i) script += "service s" + std::to_string(i) + " /bin/sleep 1000\n";
  const Result result = BootAndInspect(Tree(script), R"sh(
    setprop test.go 1
    # Each death comes once twenty more processes exist, so the launches do get on.
    count() { set -- /proc/[0-9]*; now=$#; }
    daemons() { grep -lx subcontextd /proc/[0-9]*/comm | cut -d/ -f3; }
    count; seen=$now
    until [ -n "$(getprop test.done)" ]; do
      count
      [ $now -lt $((seen + 20)) ] || { kill -9 $(daemons); seen=$now; }
    done 2>/dev/null
    wait_prop init.svc.s299 running
    eventually '[ $(getprop | grep -c "init.svc.s[0-9].*running") = 300 ]'
    getprop | sed -n 's/.*svc_debug_pid.s[0-9]*\]: \[\(.*\)\]/\1/p' | sort > /data/known
    pidof sleep | tr ' ' '\n' | sort | cmp - /data/known && wc -l < /data/known)sh");
  EXPECT_EQ(result.out, "300\n") << result;
  EXPECT_THAT(result.err, testing::Not(HasSubstr("not started")));
}

TEST(Options, AFailedStartNamesItsCause) {
  const Tree tree(R"(service missing /vendor/bin/nothing
service mode /vendor/bin/camd
service interpreter /vendor/bin/script
service folder /vendor/bin
service terminal /bin/sleep 1000
    console no_such_tty
service net /bin/sleep 1000
    enter_namespace net /data/nothing
on init
    class_start default
)",
                  {{"vendor/bin/camd", "data"}, {"vendor/bin/script", "#!/vendor/bin/python\n"}});
  const Result result = tree.Boot("pidof sleep");
  EXPECT_EQ(result.out, "") << result;
  for (const char* expected :
       {"/vendor/bin/nothing does not exist",
        "init.rc:2: service 'mode' not started: /vendor/bin/camd is not executable (mode 0644)",
        "/vendor/bin/script needs its interpreter, but /vendor/bin/python does not exist",
        "/vendor/bin is a folder", "it needs a console: cannot open /dev/no_such_tty",
        "enter_namespace: cannot open /data/nothing"}) {
    EXPECT_THAT(result.err, HasSubstr(expected));
  }
}

}  // namespace
}  // namespace splinit::test
