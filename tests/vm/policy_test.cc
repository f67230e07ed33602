// Which SELinux policy a boot loads, and what follows from it.
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tests/policy_archive.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

// The host's secilc, with its libraries, as a tree's /system/bin/secilc.
std::vector<File> PolicyCompiler() {
  std::vector<File> files;
  const Result found = Shell("p=$(command -v secilc); echo $p; ldd $p | grep -o '/[^ ]*'");
  std::string loader;
  for (const absl::string_view line : absl::StrSplit(found.out, '\n', absl::SkipEmpty())) {
    const std::string name = os::Basename(Std(line));
    files.push_back({"system/lib/secilc/" + name, os::ReadFile(std::string(line)).value_or("")});
    if (name.starts_with("ld-")) loader = name;
  }
  files.push_back({"system/bin/secilc", Cat("#!/system/bin/sh\nd=/system/lib/secilc\nexec $d/",
                                            loader, " --library-path $d $d/secilc \"$@\"\n")});
  return files;
}

std::unique_ptr<BootedSystem> BootAPermissiveChargerWithACompiler() {
  std::vector<File> files = PolicyCompiler();
  files.push_back({"system/etc/init/charger.rc", "on charger\n  setprop sys.charging 1\n"});
  return StartVm(Rootfs(files).path(), {"--cmdline", "androidboot.selinux=permissive", "--cmdline",
                                        "androidboot.mode=charger"});
}
using PermissiveCharger = SharedSystem<BootAPermissiveChargerWithACompiler>;

TEST_F(PermissiveCharger, CompilesItsPolicyAtBoot) {
  system.AwaitLog("permissive with /system/etc/selinux/plat_sepolicy.cil");
  EXPECT_EQ(DomainOf({system, 1}), "u:r:init:s0");
}

TEST_F(PermissiveCharger, DoesNotEnforce) {
  EXPECT_EQ(system.Read("/sys/fs/selinux/enforce"), "0");
}

TEST_F(PermissiveCharger, RaisesChargerInPlaceOfTheBoot) {
  EXPECT_EQ(system.Get("sys.charging"), "1");
  EXPECT_EQ(system.Get("sys.boot_completed"), "");
}

std::unique_ptr<BootedSystem> BootWithoutAPolicy() {
  const Rootfs tree({File{"system/etc/init/test.rc",
                          "on boot\n  exec - nobody -- /system/bin/setprop sys.by_nobody 1\n"
                          "  exec - system -- /system/bin/setprop sys.by_system 1\n"}});
  unlink((tree / "system/etc/selinux/plat_sepolicy.cil").c_str());
  return StartVm(tree.path());
}
using WithoutAPolicy = SharedSystem<BootWithoutAPolicy>;

TEST_F(WithoutAPolicy, TheSystemSaysSoOnce) {
  EXPECT_EQ(system.Check("dmesg | grep -c 'SELinux is off: there is no policy'"), "1");
}

TEST_F(WithoutAPolicy, TheUserDecidesWhoMaySetAProperty) {
  EXPECT_EQ(system.Get("sys.by_nobody"), "");
  EXPECT_EQ(system.Get("sys.by_system"), "1");
}

TEST_F(WithoutAPolicy, NothingGuardsPerfEvents) {
  EXPECT_EQ(system.Get("sys.init.perf_lsm_hooks"), "");
}

TEST(PolicyLoading, APolicyThatDoesNotLoadIsFatal) {
  const Rootfs tree({File{"vendor/etc/selinux/precompiled_sepolicy", "no policy"}});
  const Result result = BootVm(tree.path(), "echo booted");
  EXPECT_EQ(result.out, "") << result;
  EXPECT_THAT(result.err, HasSubstr("the kernel refuses the SELinux policy "
                                    "/vendor/etc/selinux/precompiled_sepolicy"));
}

// The system's own archive labels a property one way, and the signed update another.
std::unique_ptr<BootedSystem> BootWithAPolicyUpdate(const std::string& rules) {
  const auto archive = [](const std::string& type, const std::string& more) {
    return ZipOf({{"apex_sepolicy.cil",
                   Cat("(type ", type, ") (typeattributeset property_type (", type, "))\n", more)},
                  {"apex_sepolicy.sha256", type},
                  {"apex_property_contexts", Cat("apex. u:object_r:", type, ":s0\n")}});
  };
  const PolicySigner signer;
  const std::string update = archive("updated_prop", rules);
  std::vector<File> files = PolicyCompiler();
  files.insert(
      files.end(),
      {{"system/etc/selinux/apex/SEPolicy.zip", archive("shipped_prop", "")},
       {kPolicyUpdate, update},
       signer.Signature(update),
       signer.Certificate(),
       Rootfs::Extended("vendor/etc/fstab.splinit",
                        "/dev/block/by-name/metadata /metadata ext4 rw first_stage_mount\n"),
       Rootfs::Extended("vendor/etc/selinux/vendor_sepolicy.cil",
                        "(allow daemon device read_files)\n")});
  return StartVm(Rootfs(files).path());
}

TEST(PolicyFromAnApex, IsEnforcedIfItIsSigned) {
  const auto system = BootWithAPolicyUpdate("");
  system->AwaitLog("enforcing /system/etc/selinux/plat_sepolicy.cil and /metadata/sepolicy/");
  EXPECT_EQ(system->Check("setprop apex.a 1; getprop -Z apex.a"), "u:object_r:updated_prop:s0");
  EXPECT_EQ(system->List("/dev/selinux"), Words{"apex_property_contexts"});
  EXPECT_EQ(system->Run("dmesg | grep 'avc: *denied'").out, "");
}

TEST(PolicyFromAnApex, GivesWayToTheSystemsOwnIfItDoesNotCompile) {
  const auto system = BootWithAPolicyUpdate("(allow nobody nothing (file (read)))\n");
  system->AwaitLog("/metadata/sepolicy/SEPolicy.zip is ignored: cannot compile");
  EXPECT_EQ(system->Check("setprop apex.a 1; getprop -Z apex.a"), "u:object_r:shipped_prop:s0");
}

std::unique_ptr<BootedSystem> BootWithALabelForPropertyd() {
  const Rootfs tree(
      {File{"system/etc/selinux/plat_sepolicy_and_mapping.sha256", "ab\n"},
       Rootfs::Extended("vendor/etc/selinux/vendor_file_contexts",
                        "/system/bin/propertyd u:object_r:propertyd_exec:s0\n"),
       Rootfs::Extended("vendor/etc/selinux/vendor_sepolicy.cil",
                        "(type propertyd_exec) (call enters (init propertyd_exec propertyd))\n")});
  return StartVm(tree.path());
}
using LabelledDaemon = SharedSystem<BootWithALabelForPropertyd>;

TEST_F(LabelledDaemon, EntersItsDomainFromACopyOfItsOwn) {
  const ProcEntry propertyd = system.ProcessOf(model::Daemon::kPropertyd);
  EXPECT_EQ(system.Read("/sys/fs/selinux/enforce"), "1");
  EXPECT_EQ(DomainOf(propertyd), "u:r:propertyd:s0");
  EXPECT_EQ(system.Check(Cat("getfilecon ", propertyd.Link("exe"), " | cut -f 2")),
            "u:object_r:propertyd_exec:s0");
}

TEST_F(LabelledDaemon, ItsPolicyIsPrecompiledThoughTheTreeHasOnlyAHash) {
  system.AwaitLog("enforcing /vendor/etc/selinux/precompiled_sepolicy");
}

TEST_F(LabelledDaemon, LeavesTheOthersInTheOneFile) {
  EXPECT_EQ(system.ProcessOf(model::Daemon::kUeventd).Link("exe"), "/system/bin/init");
}

}  // namespace
}  // namespace splinit::test
