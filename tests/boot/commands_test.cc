// The effect of each command that subcontextd runs. Those that need a kernel are in tests/vm.
#include <sys/stat.h>

#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

TEST(Commands, ChangeFiles) {
  const Tree tree(R"(
on init
    mkdir /data/a
    mkdir /data/b 0700
    mkdir /data/b/ 02771
    write /data/a/text "longer at first"
    write /data/a/text two\nlines\n
    copy /data/a/text /data/a/copy
    copy_per_line /data/a/text /data/a/last
    chmod 0640 /data/a/copy
    symlink /data/a/text /data/link
    write /data/gone x
    rm /data/gone
    mkdir /data/empty
    rmdir /data/empty
    readahead /system --fully
    load_exports /system/etc/exports
    exec -- /bin/sh -c "echo $$FIRST $$SECOND > /data/exported"
)",
                  {{"system/etc/exports",
                    "\xef\xbb\xbf"
                    "export FIRST a:b\r\n\r\nexport\tSECOND 2"}});
  const Result result = tree.Boot(R"(
    cd /data
    stat -c '%n %a' a b a/text a/copy
    cat a/copy a/last; echo
    readlink link
    ls -d gone empty 2>/dev/null
    cat exported)");
  EXPECT_EQ(result.out,
            "a 755\nb 2771\na/text 600\na/copy 640\ntwo\nlines\nlines\n/data/a/text\na:b 2\n")
      << result;
  EXPECT_THAT(result.err, Not(HasSubstr("init.rc:")));
}

TEST(Commands, ReadAheadAndRunTheLinkersConfigurator) {
  const Tree tree("on init\n  readahead /system/big --fully\n  update_linker_config\n",
                  {{"system/big/folder/file", std::string(32 << 20, 'x')},
                   {"system/bin/linkerconfig", "#!/bin/sh\necho $* > /data/called\n"}});
  const Result result = tree.Boot(R"sh(
    cat /data/called
    bytes_read() { for p in $(pidof subcontextd); do sed -n 's/rchar://p' /proc/$p/io; done | sort -n | tail -n 1; }
    until [ $(bytes_read) -ge $((32 << 20)) ]; do usleep 10000; done; echo read)sh");
  EXPECT_EQ(result.out, "--target /linkerconfig\nread\n") << result;
}

TEST(Commands, ChangeOwners) {
  const Tree tree(R"(
on init
    mkdir /data/a 02750 system log
    write /data/b x
    chown builder /data/b
    write /data/c x
    symlink c /data/link
    chown 1234 radio /data/link
)",
                  {{"system/etc/passwd", "builder:x:4321:4321::/:/bin/sh\n"}});
  const Result result = tree.Boot(R"(
    grep -q ' 1$' /proc/self/uid_map && [ $(wc -l < /proc/self/uid_map) = 1 ] && exit 77
    cd /data; stat -c '%n %a %u %g' a b c link)");
  if (result.status == 77) GTEST_SKIP() << "this user has no subordinate ids";
  EXPECT_EQ(result.out, "a 2750 1000 1007\nb 600 4321 0\nc 600 0 0\nlink 777 1234 1001\n")
      << result;
}

TEST(Commands, RefuseLinksAndWhatOthersCanRewrite) {
  const Tree tree(R"(on init
    write /data/secret kept
    symlink /data/secret /data/link
    write /data/link lost
    chmod 0666 /data/link
    copy /data/link /data/stolen
    mkdir /data/link
    write /data/loose "export A b"
    chmod 0664 /data/loose
    copy /data/loose /data/secret
    load_exports /data/loose
    mkdir /data/secret
    copy /data/nothing /data/secret
    load_exports /data/secret
    ifup nothing0
    wait /data/never 0.01
    write /data/no/such/folder x
)");
  const Result result = tree.Boot("cd /data; cat secret; stat -c ' %a' secret; ! test -e stolen");
  EXPECT_EQ(result.out, "kept 600\n") << result;
  EXPECT_EQ(result.status, 0);
  for (const char* expected :
       {"init.rc:4:[^\n]*/data/link is a symbolic link", "init.rc:5:[^\n]*is a symbolic link",
        "init.rc:6:[^\n]*is a symbolic link", "init.rc:7:[^\n]*is a symbolic link",
        "init.rc:10:[^\n]*writable by its group or by others \\(mode 0664\\)",
        "init.rc:11:[^\n]*writable by its group", "init.rc:12:[^\n]*is not a folder",
        "init.rc:13:[^\n]*/data/nothing: No such file",
        "init.rc:14:[^\n]*/data/secret:1: expected 'export NAME VALUE'",
        "init.rc:15:[^\n]*no network interface 'nothing0'",
        "init.rc:16:[^\n]*did not appear within 0.01 s"}) {
    EXPECT_THAT(result.err, ContainsRegex(expected));
  }
  EXPECT_THAT(result.err, Not(HasSubstr("init.rc:17:")));
}

TEST(Commands, ChangeTheGuestsOwnNamespaces) {
  const Tree tree(R"(
on init
    hostname board
    domainname example
    ifup lo
    mkdir /data/memory
    mkdir /data/view
    mkdir /data/brief
    mount tmpfs tmpfs /data/memory nosuid noexec size=64k,mode=0711
    write /data/memory/file seen\n
    mount none /data/memory /data/view bind rec
    mount none none /data/view remount bind ro
    mount tmpfs tmpfs /data/brief
    write /data/brief/file x
    umount /data/brief
    exec_background -- /bin/sh -c "echo late > /data/next; mv /data/next /data/late"
    wait /data/late 60
    copy /data/late /data/after
)");
  const Result result = tree.Boot(R"(
    cat /proc/sys/kernel/hostname /proc/sys/kernel/domainname
    ifconfig lo | grep -o 'UP LOOPBACK'
    grep ' /data/memory ' /proc/mounts | grep -oE 'nosuid|noexec|size=64k|mode=711'
    cat /data/view/file
    touch /data/view/new 2>/dev/null || echo read-only
    ls /data/brief
    cat /data/after)");
  EXPECT_EQ(
      result.out,
      "board\nexample\nUP LOOPBACK\nnosuid\nnoexec\nsize=64k\nmode=711\nseen\nread-only\nlate\n")
      << result;
}

TEST(Commands, RunInTheMountNamespaceOfTheirTime) {
  const Tree tree(R"(
service early /bin/sh -c "cat /linkerconfig/which > /data/early"
    oneshot
service late /bin/sh -c "cat /linkerconfig/which > /data/late; ls /data/misc/apexdata >> /data/late"
    oneshot
on init
    mkdir /linkerconfig/bootstrap
    mkdir /linkerconfig/default
    write /linkerconfig/bootstrap/which bootstrap\n
    write /linkerconfig/default/which default\n
    mount none /linkerconfig/bootstrap /linkerconfig bind rec
    exec_start early
    enter_default_mount_ns
    copy /linkerconfig/which /data/copied
    mkdir /data/misc
    mkdir /data/misc/apexdata
    perform_apex_config
    exec_start late
)",
                  {{"apex/com.example/file", ""}, {"apex/com.example@2/file", ""}});
  mkdir((tree / "linkerconfig").c_str(), 0755);
  const Result result = tree.Boot("cd /data; cat early copied late");
  EXPECT_EQ(result.out, "bootstrap\ndefault\ndefault\ncom.example\n") << result;
}

// Each names something that does not exist, or sets what is so already: tried, it would do no harm.
TEST(Commands, SkipWhatIsTheHosts) {
  const Tree tree(R"(
on init
    write /proc/sys/kernel/no_such_setting 1
    symlink /proc/sys/vm /data/vm
    write /data/vm/no_such_setting 1
    mkdir /sys/no_such_folder
    chmod 0444 /proc/version
    insmod /no_such_module.ko
    mount ext4 /dev/block/no_such_disk /data wait
    mount no_such_fs none /data
    mkdir /dev/cpuset
    write /dev/cpuset/tasks 1
    wait /dev/block/no_such_disk 600
    restorecon_recursive /data
)");
  const Result result = tree.Boot("ls /dev/cpuset");
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_EQ(result.out, "");
  EXPECT_THAT(result.err, Not(ContainsRegex("init.rc:[0-9]+:[^\n]*failed")));
  for (const char* reason :
       {"kernel settings are the host's", "devices are the host's",
        "kernel file systems are the host's", "no such cgroup hierarchy here", "no SELinux here"}) {
    EXPECT_THAT(result.err, HasSubstr(reason));
  }
}

TEST(Commands, OneThatHangsHoldsTheQueueAndNothingElse) {
  const Tree tree(R"(
service other /bin/sleep 1000
    disabled
on init
    exec -- /bin/mkfifo /data/fifo
on property:test.go=1
    write /data/before x
    write /data/fifo released\n
    setprop test.after 1
    write /data/fifo "nobody reads this"
)");
  const Result result = tree.Boot(R"(
    setprop test.go 1; wait_file /data/before
    start other; wait_prop init.svc.other running
    stop other; wait_prop init.svc.other stopped
    echo "after: $(getprop test.after)."
    head -n 1 /data/fifo
    wait_prop test.after 1)");
  EXPECT_EQ(result.out, "after: .\nreleased\n") << result;
  EXPECT_EQ(result.status, 0);
}

TEST(Commands, OneThatIsCaughtAgainAndAgainByTheDaemonsDeathFails) {
  const Tree tree(R"(on property:test.go=1
    write /data/fifo never
    setprop test.after 1
)");
  const Result result = tree.Boot(R"(
    mkfifo /data/fifo; setprop test.go 1
    for round in 1 2 3 4; do
      until thread=$(grep -l -e wait_for_partner -e fifo_open /proc/[0-9]*/task/*/wchan 2>/dev/null)
      do usleep 10000; done
      pid=$(echo $thread | cut -d/ -f3)
      kill -9 $pid
      while [ -e /proc/$pid ]; do usleep 1000; done
    done
    wait_prop test.after 1)");
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_THAT(result.err, ContainsRegex("init.rc:2:[^\n]*killed subcontextd"));
}

TEST(Commands, BootchartWritesAndroidsLogsAcrossADeath) {
  const Tree tree(R"(
service later /bin/sleep 1000
    disabled
on init
    mkdir /data/bootchart
    write /data/bootchart/enabled ""
    bootchart start
on property:test.stop=1
    bootchart stop
    setprop test.stopped 1
)");
  const Result result = tree.Boot(R"sh(
    cd /data/bootchart
    wait_file proc_ps.log init-engine
    kill -9 $(pidof subcontextd)
    start later
    wait_file proc_ps.log '(/bin/sleep)'
    setprop test.stop 1; wait_prop test.stopped 1
    head -n 1 header
    head -n 2 proc_stat.log | sed -E 's/^[0-9]+$/jiffies/; s/ .*//'
    ls -l /proc/[0-9]*/fd 2>/dev/null | grep -c proc_ps.log)sh");
  EXPECT_EQ(result.out, "version = Android init 0.8\njiffies\ncpu\n0\n") << result;
}

}  // namespace
}  // namespace splinit::test
