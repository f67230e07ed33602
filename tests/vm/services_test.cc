// The commands and options that need a kernel of their own. The others are in tests/boot.
#include "tests/boot/process_helpers.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

constexpr char kKernelServicesRc[] = R"(
on init
    sysclktz 600
    insmod /vendor/lib/modules/dummy.ko numdummies=2
    ifup dummy1
    mkdir /dev/cpuctl/calm
    mkdir /dev/scratch
    mount tmpfs tmpfs /dev/scratch
    mkdir /dev/scratch/disk
    exec -- /system/bin/sh -c "truncate -s 2M /dev/scratch/image && mke2fs -F /dev/scratch/image"
    mount ext4 loop@/dev/scratch/image /dev/scratch/disk ro
    write /sys/kernel/no_such_setting 1
    setprop test.limit 16777216
    class_start default

service tuned /system/bin/sleep 1000
    user system
    priority -5
    ioprio rt 3
    oom_score_adjust -600
    rlimit nofile 20000 30000
    memcg.limit_in_bytes 67108864
    memcg.soft_limit_in_bytes 33554432
    task_profiles Calm
    shared_kallsyms

service plain /system/bin/sleep 1000

service by_share /system/bin/sleep 1000
    memcg.limit_percent 25

service by_property /system/bin/sleep 1000
    memcg.limit_in_bytes 67108864
    memcg.limit_property test.limit

service escaper /system/bin/sh -c "setsid sleep 1000 & echo $$! > /dev/scratch/child; wait"

service gentle /system/bin/sh -c "trap : TERM; setsid sh /system/etc/gentle.sh & until wait; do :; done"

service kernel_log /system/bin/echo "hello from a service"
    stdio_to_kmsg
    oneshot

service networked /system/bin/sh -c "ls /sys/class/net /sys/fs/cgroup/cgroup.procs > /dev/scratch/seen"
    enter_namespace net /dev/scratch/net
    disabled
    oneshot

service boxed /system/bin/sh -c "echo /proc/[0-9]* > /dev/scratch/pids"
    namespace pid
    namespace mnt
    oneshot
)";

constexpr char kKernelServicesScript[] = R"sh(
  services=/sys/fs/cgroup/splinit

  echo zone $(( ($(date +%s) - $(cat /sys/class/rtc/rtc0/since_epoch) + 1800) / 3600 ))
  echo dummy $(( $(cat /sys/class/net/dummy1/flags) & 1 ))
  awk '$2 == "/dev/scratch/disk" { print $1, $3, substr($4, 1, 2) }' /proc/mounts
  cat /proc/sys/kernel/kptr_restrict /proc/sys/vm/mmap_rnd_bits
  stat -c '%a %u' /dev/cpuctl; ls /dev/cpuset/cpus

  enter tuned
  echo $(cut -d' ' -f19 stat) $(ionice -p $pid) $(cat oom_score_adj)
  awk '/open files/ { print $4, $5 }' limits
  grep -e '^0:' -e :cpu: cgroup | cut -d: -f3
  cat /dev/cpuctl/calm/cpu.shares $services/tuned.service/memory.max $services/tuned.service/memory.low
  readlink fd/$(variable ANDROID_FILE__proc_kallsyms)
  enter by_property; cat $services/by_property.service/memory.max
  enter by_share; echo $(( ($(cat $services/by_share.service/memory.max) + 65536) / 1024 * 100 / $(awk '/MemTotal/ { print $2 }' /proc/meminfo) ))%
  enter plain; echo $(grep Groups status)
  echo plain $(cat oom_score_adj) daemons $(for p in $(pidof subcontextd); do cat /proc/$p/oom_score_adj; done)
  cd /
  wait_prop init.svc.kernel_log stopped; dmesg | grep -o 'hello from a service$'
  wait_file /dev/scratch/pids /proc; cat /dev/scratch/pids

  unshare -n sh -c 'ln -s /proc/$$/ns/net /dev/scratch/net; exec sleep 1000' >/dev/null 2>&1 &
  wait_file /dev/scratch/net; start networked; wait_file /dev/scratch/seen lo; echo $(cat /dev/scratch/seen)

  # A new daemon finds the cgroups, and through them a process that has left its process group.
  kill -9 $(pidof subcontextd)
  eventually '[ -s /dev/scratch/child ]'
  child=$(cat /dev/scratch/child)
  setprop ctl.restart escaper
  eventually '[ ! -e /proc/$child ] && [ "$(cat /dev/scratch/child)" -gt $child ]'
  stop escaper
  eventually '[ ! -e $services/escaper.service ]'; echo swept
  wait_file /dev/scratch/gentle
)sh";

TEST(Kernel, GivesCommandsAndOptionsTheirEffect) {
  const Tree tree(kKernelServicesRc,
                  {{"system/etc/gentle.sh",
                    "trap 'echo SIGTERM reached the cgroup > /dev/kmsg; exit' TERM\n"
                    "touch /dev/scratch/gentle; sleep 1000 & wait\n"},
                   {"system/etc/cgroups.json", R"({"Cgroups": [
          {"Controller": "cpu", "Path": "/dev/cpuctl", "Mode": "0751", "UID": "system"},
          {"Controller": "cpuset", "Path": "/dev/cpuset"},
          {"Controller": "schedtune", "Path": "/dev/stune", "Optional": true}]})"},
                   {"system/etc/task_profiles.json", R"({
          "Attributes": [{"Name": "Shares", "Controller": "cpu", "File": "cpu.shares"}],
          "Profiles": [{"Name": "Calm", "Actions": [
            {"Name": "JoinCgroup", "Params": {"Controller": "cpu", "Path": "calm"}},
            {"Name": "SetAttribute", "Params": {"Name": "Shares", "Value": "52"}}]}]})"}});
  const Result result =
      BootVm(tree.path(), std::string(kProcessHelpers) + kKernelServicesScript,
             {"--vendor-module", "dummy", "--module", "loop", "--module", "ext4"});
  EXPECT_EQ(result.out,
            "zone 10\ndummy 1\n/dev/block/loop0 ext4 ro\n2\n32\n751 1000\n/dev/cpuset/cpus\n"
            "-5 realtime: prio 3 -600\n20000 30000\n/calm\n/splinit/tuned.service\n"
            "52\n67108864\n33554432\n/proc/kallsyms\n16777216\n25%\nGroups:\n"
            "plain 0 daemons -1000 -1000\nhello from a service\n/proc/1 /proc/2\n"
            "/sys/fs/cgroup/cgroup.procs /sys/class/net: lo\nswept\n")
      << result;
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.err, testing::HasSubstr("SIGTERM reached the cgroup"));
  EXPECT_THAT(result.err, testing::Not(testing::ContainsRegex("init.rc:[0-9]+: ")));
}

TEST(Kernel, GivesTheCgroupV2RootAndItsFilesToTheirOwnerAndWritesCgroupRc) {
  const Tree tree("on init\n", {{"system/etc/cgroups.json", R"({"Cgroups2":
      {"Path": "/sys/fs/cgroup", "Mode": "0775", "UID": "system", "GID": "log"}})"}});
  const Result result = BootVm(tree.path(),
                               "stat -c '%a %u:%g' /sys/fs/cgroup /sys/fs/cgroup/cgroup.procs;"
                               "stat -c '%a %s' /dev/cgroup_info/cgroup.rc");
  EXPECT_EQ(result.out, "775 1000:1007\n775 1000:1007\n644 64\n") << result;
}

// The memory controller serves one version of cgroups at a time, so this takes a boot of its own.
TEST(Kernel, GivesMemcgOptionsTheirEffectWithCgroupV1) {
  const Tree tree(R"(
on init
    class_start default

service eager /system/bin/sleep 1000
    memcg.swappiness 87
    memcg.limit_in_bytes 67108864

service averse /system/bin/sleep 1000
    memcg.swappiness 0
)",
                  {{"system/etc/cgroups.json",
                    R"({"Cgroups": [{"Controller": "memory", "Path": "/dev/memcg"}]})"}});
  const Result result = BootVm(tree.path(), std::string(kProcessHelpers) + R"sh(
    enter_memcg() { enter $1; cd /dev/memcg$(grep :memory: cgroup | cut -d: -f3); pwd; }
    enter_memcg eager; cat memory.swappiness memory.limit_in_bytes
    enter_memcg averse; cat memory.swappiness ../memory.swappiness)sh");
  EXPECT_EQ(result.out,
            "/dev/memcg/eager.service\n87\n67108864\n/dev/memcg/averse.service\n0\n60\n")
      << result;
}

}  // namespace
}  // namespace splinit::test
