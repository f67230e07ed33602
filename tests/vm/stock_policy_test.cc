// The example system under a policy that, like Android's, knows nothing of splinit's daemons.
#include "tests/vm/stock_policy.h"
#include "absl/strings/str_replace.h"
#include "lib/os/files.h"
#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

constexpr char kStockScript[] = R"(
on early-init
    setrlimit nice 40 40
    chmod 0440 /proc/vmallocinfo
on boot
    mkdir /data/vendor
    perform_apex_config
    start worker
service worker /system/bin/sh -c "echo ahoy; exec sleep 9999"
    user nobody
    priority -5
    socket worker dgram 0620 nobody nobody
    seclabel u:r:shell:s0
on property:sys.go=*
    restart worker
)";

}  // namespace

std::unique_ptr<BootedSystem> BootUnderAStockPolicy(const std::string& addition,
                                                    const std::vector<File>& files,
                                                    const Words& options) {
  File platform = Rootfs::Extended("system/etc/selinux/plat_sepolicy.cil", "");
  const size_t start = platform.content.find(";;;; 5.");
  platform.content.replace(start, platform.content.find(";;;; 6.") - start,
                           os::ReadFile(SourcePath("tests/vm/stock_policy.cil")).value());
  File product = Rootfs::Extended("product/etc/selinux/product_sepolicy.cil", addition);
  absl::StrReplaceAll({{"subcontextd", "init"}}, &product.content);
  const Rootfs tree(
      {platform, product,
       Rootfs::Extended(
           "system/etc/selinux/plat_file_contexts",
           "/dev/splinit(/.*)? u:object_r:device:s0\n"
           "/dev/socket/(splinit|property_service_for_system) u:object_r:socket_device:s0\n"
           "/dev/socket/worker u:object_r:worker_socket:s0\n"
           "/dev/(zero|\\.misc) u:object_r:zero_device:s0\n"
           "/dev/block/vda u:object_r:late_block_device:s0\n"
           "/dev/__properties__/property_info u:object_r:property_info:s0\n"
           "/apex/apex-info-list.xml u:object_r:apex_info_file:s0\n"),
       File{"apex/apex-info-list.xml", ""}, File{"vendor/default.prop", "sys.of_vendor=1\n"},
       File{"system/etc/init/test.rc", kStockScript},
       File{"vendor/etc/init/test.rc",
            "on boot\n symlink a /dev/link\n symlink a /dev/link\n"
            "on property:vendor.go=*\n mkdir /data/vendor/${vendor.go}\n"},
       Rootfs::Extended("vendor/etc/ueventd.rc", "/dev/full 0660 system system\n")});
  for (const File& file : files) tree.Add(file);
  return StartVm(tree.path(), options + Words{"--cmdline", "sysctl.kernel.printk_ratelimit=0"});
}

namespace {

std::unique_ptr<BootedSystem> BootWithNoAddition() { return BootUnderAStockPolicy(""); }

// Every test also expects that SELinux has denied nothing.
class StockPolicy : public SharedSystem<BootWithNoAddition> {
 protected:
  void TearDown() override {
    if (!system.is_over()) {
      EXPECT_EQ(system.Run("dmesg -c | grep 'avc: *denied'").out, "");
    }
    SharedSystem::TearDown();
  }
  std::string LabelOf(const std::string& path) {
    return system.Check(Cat("getfilecon ", path, " | cut -f2 | cut -d: -f3"));
  }
};

TEST_F(StockPolicy, RunsTheDaemonsInAndroidsDomainsUnderTheirNames) {
  EXPECT_EQ(system.Read("/sys/fs/selinux/enforce"), "1");
  const ProcEntry engine = system.ProcessOf(Daemon::kEngine);
  EXPECT_EQ(DomainOf(engine), "u:r:init:s0");
  EXPECT_EQ(engine.Arguments().at(0), "/system/bin/init-engine");
  EXPECT_EQ(DomainOf(system.ProcessOf(Daemon::kUeventd)), "u:r:ueventd:s0");
  EXPECT_EQ(DomainOf(system.ProcessOf(Daemon::kVendorSubcontextd)), "u:r:vendor_init:s0");
}

TEST_F(StockPolicy, LeavesAForkedDaemonNothingThatPid1Holds) {
  const ProcEntry propertyd = system.ProcessOf(Daemon::kPropertyd);
  EXPECT_THAT(system.Check("ls -l " + propertyd.Path("fd")),
              testing::Not(testing::ContainsRegex("engine-state|step-table|mnt:")));
}

TEST_F(StockPolicy, StartsTheOtherDomainsInTheDefaultMountNamespace) {
  const std::string mounts = system.ProcessOf("worker").Link("ns/mnt");
  EXPECT_EQ(system.ProcessOf(Daemon::kUeventd).Link("ns/mnt"), mounts);
  EXPECT_EQ(system.ProcessOf(Daemon::kVendorSubcontextd).Link("ns/mnt"), mounts);
  EXPECT_NE(system.ProcessOf(Daemon::kPropertyd).Link("ns/mnt"), mounts);
}

TEST_F(StockPolicy, GivesEachFileItsLabel) {
  EXPECT_EQ(LabelOf("/dev/zero"), "zero_device");
  EXPECT_EQ(LabelOf("/dev/block/vda"), "late_block_device");
  EXPECT_EQ(LabelOf("/dev/kmsg"), "kmsg_device");
  EXPECT_EQ(LabelOf("/dev/socket/property_service"), "property_socket");
  EXPECT_EQ(LabelOf("/dev/socket/property_service_for_system"), "property_socket");
  EXPECT_EQ(LabelOf("/dev/__properties__/property_info"), "property_info");
  EXPECT_EQ(LabelOf("/dev/__properties__/properties_serial"), "properties_serial");
  EXPECT_EQ(LabelOf("/dev/board"), "board_file");
}

TEST_F(StockPolicy, CarriesOutTheScripts) {
  EXPECT_EQ(system.ProcessOf("worker").Stat(kNice), -5);
  EXPECT_EQ(system.Stat("/proc/vmallocinfo", "%a"), "440");
  EXPECT_EQ(system.Stat("/dev/socket/worker", "%a"), "620");
  EXPECT_EQ(system.Stat("/dev/full", "%a %u"), "660 1000");
  EXPECT_EQ(system.Read("/sys/class/net/lo/flags"), "0x9\n");
}

TEST_F(StockPolicy, RefusesAVendorsPropFileWithItsOwnError) {
  system.AwaitLogMatch("/vendor/default.prop:1: .*does not let u:r:vendor_init:s0 set");
  EXPECT_EQ(system.Get("sys.of_vendor"), "");
}

TEST_F(StockPolicy, ReadsTheOutputOfE2fsck) { system.AwaitLog("checked /data: e2fsck 1."); }

TEST_F(StockPolicy, SendsOutputToDevNull) {
  EXPECT_EQ(system.ProcessOf("worker").Link("fd/1"), "/dev/null");
}

TEST_F(StockPolicy, SaysWhichRuleWouldKeepTheOutput) {
  system.AwaitLog("output goes to /dev/null; that needs (allow init device (fifo_file");
}

TEST_F(StockPolicy, ServesAfterEachDaemonIsKilled) {
  for (const Daemon daemon : kAllDaemons) {
    SCOPED_TRACE(model::DaemonName(daemon));
    const int worker = system.ProcessOf("worker").pid();
    system.Kill(daemon);
    system.ProcessOf(daemon);
    EXPECT_EQ(system.ProcessOf("worker").pid(), worker);
    system.Set("vendor.go", Cat(worker));
    system.AwaitFile(Cat("/data/vendor/", worker));
    system.Set("sys.go", "1");
    system.AwaitGone(worker);
  }
}

TEST_F(StockPolicy, KeepsARemovalThatAKilledUeventdHadNotRead) {
  const int pid = system.ProcessOf(Daemon::kUeventd).pid();
  system.Check(
      Cat("kill -STOP ", pid, "; echo remove >/sys/class/misc/snapshot/uevent; kill -9 ", pid));
  system.Eventually("the node to go", [&] { return !system.Exists("/dev/snapshot"); });
}

TEST_F(StockPolicy, ReplacesUeventdWithItsRelay) {
  const int pid = system.ProcessOf(Daemon::kUeventd).pid();
  system.Check("kill -9 $(pidof ueventd-relay)");
  SuccessorOf(system, Daemon::kUeventd, pid);
  system.Check("rm /dev/full; echo add >/sys/class/mem/full/uevent");
  system.AwaitFile("/dev/full");
}

TEST_F(StockPolicy, SwapsADaemonOnlyIfItHasADomain) {
  system.Check("mount -t tmpfs none /mnt/product; cp /system/bin/init /mnt/product/new");
  system.Check("chcon u:object_r:init_exec:s0 /mnt/product/new");
  system.Check("splinit restart ueventd --exec /mnt/product/new");
  EXPECT_EQ(system.ProcessOf(Daemon::kUeventd).Link("exe"), "/mnt/product/new");
  EXPECT_NE(system.Run("splinit restart propertyd --exec /mnt/product/new").status, 0);
  system.AwaitLog("cannot run /mnt/product/new: under this SELinux policy, `splinit restart");
  system.Check("splinit restart propertyd; splinit restart ueventd");
}

TEST_F(StockPolicy, ShutsDownWithNoDenial) {
  const Result& end = system.ShutDown();
  EXPECT_THAT(end.err, HasSubstr("file systems are clean"));
  EXPECT_THAT(end.err, testing::Not(HasSubstr("avc:  denied")));
}

TEST(StockPolicyWithAdditions, KeepsOutputAndUpgradesInit) {
  const auto system =
      BootUnderAStockPolicy(os::ReadFile(SourcePath("docs/examples/splinit_sepolicy.cil")).value() +
                            "(allow init init_exec (file (execute_no_trans)))\n");
  system->AwaitOutput("worker", "ahoy");
  system->Check("splinit restart init; rm /dev/full; echo add >/sys/class/mem/full/uevent");
  system->AwaitFile("/dev/full");
  EXPECT_EQ(system->Run("dmesg | grep 'avc: *denied'").out, "");
}

}  // namespace
}  // namespace splinit::test
