#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

constexpr char kLoadsPersistent[] = "on init\n  load_persist_props\n";

TEST(Properties, ToolsPrintWhatAndroidsPrint) {
  const Tree tree("on init\n  setprop t.rc 1\n", {{"system/build.prop", "ro.t=system\n"},
                                                  {"vendor/build.prop", "\nro.t=vendor\n"},
                                                  {"system/etc/selinux/plat_property_contexts",
                                                   "t.n u:object_r:t_prop:s0 exact int\n"}});
  const Result result = tree.Boot(R"(
    setprop t.n 5; getprop | grep '^.t\.'; getprop t.none fallback; getprop -Z t.n; getprop -T t.n
    getprop --origin ro.t; getprop --origin t.rc
    setprop t.n five 2>&1; setprop ro.t x 2>&1; echo $?
    watchprops t. >/data/seen &
    until grep -q t.w /data/seen; do setprop t.w 'a b'; done; head -1 /data/seen | cut -c11-
    stat -c '%a %u' /dev/__properties__ /dev/__properties__/property_info)");
  EXPECT_EQ(result.out, R"([t.n]: [5]
[t.rc]: [1]
fallback
u:object_r:t_prop:s0
int
[ro.t]: [vendor]
  set by /vendor/build.prop:2
  overrode [system] from /system/build.prop:1
[t.rc]: [1]
  set by /system/etc/init/hw/init.rc:2
setprop: cannot set 't.n': 'five' does not fit the type in property_contexts, int: use a whole number that fits in 64 bits
setprop: cannot set 'ro.t': it is read-only, and was already set by /vendor/build.prop:2
1
 t.w = 'a b'
711 0
444 0
)") << result;
}

TEST(Properties, CodeWrittenForAndroidRuns) {
  const Tree tree("on init\n",
                  {{"system/bin/user", *os::ReadFile(BuildPath("tests/boot/property_user"))}});
  const Result result = tree.Boot("user");
  EXPECT_EQ(
      result.out,
      "default 4 none\nset 0\nget 5 hello\nnumbers 4294967296 -1 1\nlong ro.c.long 300\nagain 1\n"
      "timeout 0\nwoken 1\nread c.text 7\nlisted 3\nwithout system calls 7 0\n")
      << result;
}

TEST(Properties, PersistentOnesOutliveTheBoot) {
  const Tree tree(kLoadsPersistent, {{"system/build.prop", "persist.a=default\n"}});
  const Folder data;
  const Words options = {"--data", data.path()};
  const Result first =
      tree.Boot("setprop persist.a 1; setprop next_boot.persist.b 2; getprop persist.b -", options);
  EXPECT_EQ(first.out, "-\n") << first;
  const Result second =
      tree.Boot("getprop persist.a; getprop persist.b; getprop next_boot.persist.b -", options);
  EXPECT_EQ(second.out, "1\n2\n-\n") << second;
}

TEST(Properties, AFullOrReadOnlyDiskIsTheCallersError) {
  const Tree tree(std::string("on early-init\n  mount tmpfs tmpfs /data size=64k\n") +
                  kLoadsPersistent);
  const Result result = tree.Boot(R"(
    setprop persist.a 1; cat /dev/zero >/data/filler; setprop persist.a 2 2>&1
    rm /data/filler; mount -o remount,bind,ro /data; setprop persist.a 3 2>&1
    getprop persist.a; tail -c 1 /data/property/persistent_properties)");
  EXPECT_THAT(result.out, ContainsRegex("No space left on device\n.*Read-only file system\n1\n1$"))
      << result;
}

TEST(Properties, AnOrdinaryUserGetsOnlyWhatIsGranted) {
  if (geteuid() != 0) GTEST_SKIP() << "needs more than one user id";
  const Tree tree(R"(
service victim /system/bin/sleep 1000
service app /system/bin/sh /system/etc/app.sh
  user shell
  group shell inet
  oneshot
on init
  start victim
  start app
)",
                  {{"system/etc/property_grants", "app. user shell\nnet.ours group inet\n"},
                   {"system/etc/app.sh", R"(
stop victim; a=$?; reboot -p; b=$?; setprop other 1; c=$?; setprop net.ours 1; setprop app.result $a$b$c$?
)"}});
  const Result result =
      tree.Boot("wait_prop app.result '*'; getprop app.result; getprop init.svc.victim");
  EXPECT_EQ(result.out, "1110\nrunning\n") << result;
  EXPECT_THAT(result.err, HasSubstr("uid 2000 is neither root nor system"));
}

TEST(Properties, SetsSucceedAndTriggerOnceWhilePropertydIsKilled) {
  const Tree tree(std::string(kLoadsPersistent) + R"(
on property:persist.n=*
  exec -- /system/bin/sh -c "echo >>/data/fired"
on property:last=1
  setprop drained 1
service idle /system/bin/sleep 1000
  disabled
)");
  const Result result = tree.Boot(R"(
    for round in 1 2 3 4 5 6; do
      (for i in 1 2 3 4 5; do
         setprop ro.r$round.i$i 1 && setprop persist.n $round$i && start idle && stop idle || echo failed
       done) &
      wait_prop ro.r$round.i2 1; kill -9 $(pidof propertyd); wait
    done
    setprop last 1; wait_prop drained 1
    wc -l </data/fired; getprop | grep -c '^.ro\.r[1-6]'; getprop persist.n; setprop ro.r1.i1 2; echo $?)");
  EXPECT_EQ(result.out, "30\n30\n65\n1\n") << result;
}

TEST(Properties, AClientThatAsksForARelabelHearsOfItsEnd) {
  const Result result = Tree("on init\n").Boot(R"(
    setprop selinux.restorecon_recursive /data; wait_prop selinux.restorecon_recursive /data
    getprop --origin selinux.restorecon_recursive)");
  EXPECT_EQ(result.out, "[selinux.restorecon_recursive]: [/data]\n  set by init\n") << result;
}

TEST(Properties, PropertydKeepsOneCapability) {
  const Result result =
      Tree("on init\n").Boot("grep -E 'Cap(Prm|Bnd)' /proc/$(pidof propertyd)/status");
  EXPECT_EQ(result.out, "CapPrm:\t0000000000000002\nCapBnd:\t0000000000000002\n") << result;
}

}  // namespace
}  // namespace splinit::test
