// `splinit boot --stand-ins`, `--play` and `--emulate`, on small trees.

#include <elf.h>

#include <algorithm>

#include "lib/os/status.h"
#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::Not;

// A static program that exits with 7, for a processor that is not this machine's.
#if defined(__aarch64__)
constexpr uint16_t kForeignMachine = EM_X86_64;
constexpr char kForeignEmulator[] = "qemu-x86_64";
constexpr uint32_t kForeignCode[] = {0x6a583c6a, 0x050f5f07};
#else
constexpr uint16_t kForeignMachine = EM_AARCH64;
constexpr char kForeignEmulator[] = "qemu-aarch64";
constexpr uint32_t kForeignCode[] = {0xd28000e0, 0xd2800ba8, 0xd4000001};
#endif

File ForeignProgram(const std::string& path) {
  constexpr uint64_t kAddress = 0x400000;
  struct {
    Elf64_Ehdr header;
    Elf64_Phdr segment;
    uint32_t code[4];
  } file = {{.e_ident = {0x7f, 'E', 'L', 'F', ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
             .e_type = ET_EXEC,
             .e_machine = kForeignMachine,
             .e_version = EV_CURRENT,
             .e_entry = kAddress + sizeof(Elf64_Ehdr) + sizeof(Elf64_Phdr),
             .e_phoff = sizeof(Elf64_Ehdr),
             .e_ehsize = sizeof(Elf64_Ehdr),
             .e_phentsize = sizeof(Elf64_Phdr),
             .e_phnum = 1},
            {PT_LOAD, PF_R | PF_X, 0, kAddress, kAddress, sizeof file, sizeof file, 0x1000},
            {}};
  std::ranges::copy(kForeignCode, file.code);
  return {path, std::string(reinterpret_cast<const char*>(&file), sizeof file)};
}

TEST(StandIns, PlayWhatTheTreeLacks) {
  BootedSystem system(R"rc(
on init
    exec -- /vendor/bin/shared
    exec_start awaited
    setprop flavour mint
    exec -- /vendor/bin/${flavour}-${ro.chip}
    perform_apex_config
    wait_for_prop hal.ready yes
    class_start default
service daemon /vendor/bin/shared
service awaited /vendor/bin/awaited
    disabled
service once /vendor/bin/shared --once
    oneshot
service varies /vendor/bin/shared ${flavour}
service unused /vendor/bin/unused
    disabled
)rc",
                      {{"apex/a/etc/init.rc", "service packaged /apex/a/bin/d\n"},
                       {"vendor/build.prop", "ro.chip=z9\n"}},
                      {"--stand-ins"});
  for (const char* name : {"daemon", "varies", "packaged"}) {
    EXPECT_EQ(system.State(name), "running") << name;
  }
  for (const char* name : {"once", "awaited"}) {
    EXPECT_EQ(system.Service(name).exits.size(), 1U) << name;
  }
  const std::string log = system.ShutDown().err;
  EXPECT_THAT(log, HasSubstr(" /vendor/bin/mint-z9 /vendor/bin/shared\n"));
  EXPECT_THAT(log, Not(HasSubstr("unused")));
  EXPECT_THAT(log,
              HasSubstr("granted wait_for_prop hal.ready yes (/system/etc/init/hw/init.rc:8)"));
}

TEST(StandIns, LeaveAWaitToTheRealProgramThatSatisfiesIt) {
  BootedSystem system(
      "on init\n  start real\n  wait_for_prop up 1\nservice real /bin/setprop up 1\n  oneshot\n",
      {}, {"--stand-ins"});
  EXPECT_THAT(system.ShutDown().err, Not(HasSubstr("granted")));
}

TEST(StandIns, PlayWhatCannotRunHere) {
  BootedSystem system(
      R"rc(
on init
    class_start default
service foreign /vendor/bin/foreign
service scripted /vendor/bin/script
service dog /system/bin/watchdogd 10 20
service real /bin/sleep 1000
)rc",
      {ForeignProgram("vendor/bin/foreign"), {"vendor/bin/script", "#!/vendor/bin/foreign\n"}},
      {"--stand-ins"});
  for (const char* name : {"foreign", "scripted", "dog"}) {
    EXPECT_EQ(system.ProcessOf(name).Link("exe"), "/system/bin/stand-in") << name;
  }
  EXPECT_EQ(system.ProcessOf("real").Link("exe"), "/system/bin/busybox");
}

TEST(StandIns, TheCommandHasToolsThoughTheTreesAreForeign) {
  const Tree tree("on init\n  exec -- /system/bin/rm /x\n  setprop a.b 1\n",
                  {ForeignProgram("system/bin/sh"), ForeignProgram("system/bin/getprop"),
                   ForeignProgram("system/bin/rm")});
  const Result result = tree.Boot(
      "/system/bin/sh -c 'getprop a.b'; touch /tmp/a; env rm /tmp/a; ls /tmp", {"--stand-ins"});
  EXPECT_EQ(result.out, "1\n") << result;
}

constexpr char kAndroidLike[] = R"rc(
on late-init
    mount_all /fstab
on nonencrypted
    setprop path.taken nonencrypted
    class_start main
on defaultcrypto
    setprop path.taken defaultcrypto
on property:vold.decrypt=trigger_restart_framework
    class_start main
on property:sys.boot_completed=1
    setprop after.boot ${ro.crypto.state}/${ro.crypto.type:-none}/${path.taken}
on init
    start vold
service vold /system/bin/vold
service zygote /system/bin/app_process
    class main
)rc";

TEST(StandIns, CarryTheBootToItsEndOnThePathOfItsEncryption) {
  for (const auto& [flag, path] : {std::pair{"wait", "unsupported/none/nonencrypted\n"},
                                   {"encryptable=footer", "unencrypted/none/nonencrypted\n"},
                                   {"forceencrypt=footer", "encrypted/block/defaultcrypto\n"},
                                   {"fileencryption=ice", "encrypted/file/nonencrypted\n"}}) {
    const Tree tree(kAndroidLike, {{"fstab", Cat("/dev/block/a /data ext4 noatime ", flag, "\n")}});
    const Result result = tree.Boot("getprop after.boot", {"--stand-ins"});
    EXPECT_EQ(result.out, path) << flag << result;
  }
}

TEST(StandIns, AScriptThatIsNeverLoadedDoesNotDecideTheEncryption) {
  const Tree tree(kAndroidLike,
                  {{"fstab", "/dev/block/a /data ext4 noatime forceencrypt=footer\n"},
                   {"init.factory.rc", "on fs\n  setprop ro.crypto.state unencrypted\n"}});
  EXPECT_EQ(tree.Boot("getprop ro.crypto.state", {"--stand-ins"}).out, "encrypted\n");
}

TEST(StandIns, PlayTheMountsOfAFirmwareWithoutVendor) {
  BootedSystem system(
      "on late-init\n  trigger fs\non nonencrypted\n  class_start main\nservice z /z\n  class "
      "main\n",
      {{"system/build.prop", "ro.build.version.sdk=33\nro.build.fingerprint=a/b/c\n"}},
      {"--stand-ins"});
  EXPECT_EQ(system.State("z"), "running");
}

TEST(StandIns, AWaitThatCannotBeGrantedDoesNotUndoAFinishedBoot) {
  const Tree tree(R"rc(
on init
    setprop ro.a 1
    start zygote
on property:sys.boot_completed=1
    wait_for_prop ro.a 2
service zygote /z
)rc");
  EXPECT_EQ(tree.Boot("true", {"--stand-ins"}).status, 0);
  EXPECT_EQ(tree.Boot("true", {"--play", "zygote"}).status, 0);
}

TEST(StandIns, GrantAndListAWaitThatComesAfterTheSummary) {
  const Tree tree("on property:go=1\n  wait_for_prop late 1\n  setprop gone 1\n");
  const Result result = tree.Boot("setprop go 1; wait_prop gone 1", {"--stand-ins"});
  EXPECT_THAT(result.err, HasSubstr("granted wait_for_prop late 1"));
}

TEST(StandIns, HideTheFailuresThatTheyCauseThemselves) {
  const Tree tree(R"rc(
on init
    mount ext4 /dev/block/a /persist
    copy /persist/a /tmp/a
    chmod 0750 /vendor/bin/a
service a /vendor/bin/a
)rc");
  EXPECT_THAT(tree.Boot("true", {"--stand-ins"}).err, HasSubstr("nothing failed"));
}

TEST(StandIns, SayWhyTheMainClassNeverStarts) {
  const Tree tree("on property:a.b=1\n  class_start main\nservice z /z\n  class main\n");
  EXPECT_THAT(tree.Boot("true", {"--stand-ins"}).err,
              HasSubstr("`class_start main` is in `on property:a.b=1` "
                        "(/system/etc/init/hw/init.rc:1), but a.b is not set"));
}

TEST(StandIns, NothingSleeps) {
  // Forty grants with patience would outlast the timeout, as each other line would alone.
  std::string script = R"rc(
service console /system/bin/sh
    console
on init
    start console
    wait /dev/qseecom 1000
    wait /data/vendor/ready 1000
    exec -- /system/bin/sleep 1000
)rc";
  for (int index = 0; index < 40; ++index) script += Cat("    wait_for_prop p", index, " 1\n");
  const Result result = Tree(script).Boot("true", {"--stand-ins"});
  EXPECT_EQ(result.status, 0) << result;
}

TEST(StandIns, TheSummaryFitsAScreenAndAFlagGivesAll) {
  std::string script = "on init\n  class_start default\n  chmod 0600 /dev/camera\n";
  for (int index = 0; index < 50; ++index) script += Cat("  copy /no/such", index, "/b /tmp/b\n");
  for (int index = 0; index < 50; ++index) {
    script += Cat("service s", index, " /bin/s", index, "\n");
    script += Cat("service bad", index, " /bin/s", index, "\n  user nobody", index, "\n");
  }
  const Tree tree(script);
  const std::string summary = tree.Boot("true", {"--stand-ins"}).err;
  EXPECT_LE(std::ranges::count(summary, '\n'), 20) << summary;
  EXPECT_THAT(summary, HasSubstr("50 running"));
  EXPECT_THAT(summary, HasSubstr("nobody0"));
  EXPECT_THAT(summary, HasSubstr("/no/such0/b"));
  EXPECT_THAT(summary, Not(HasSubstr("/dev/camera")));
  const std::string all = tree.Boot("true", {"--stand-ins", "--verbose"}).err;
  EXPECT_THAT(all, HasSubstr("/no/such49/b"));
  EXPECT_THAT(all, HasSubstr("started service 's49'"));
}

TEST(Play, GivesOneServiceAStandInAndLeavesItsProgramToOthers) {
  BootedSystem system(
      "on init\n  class_start default\nservice a /bin/sleep 1000\nservice b /bin/sleep 1000\n"
      "service lacking /bin/lacking\n",
      {}, {"--play", "a"});
  EXPECT_EQ(system.ProcessOf("a").Link("exe"), "/system/bin/stand-in");
  EXPECT_EQ(system.ProcessOf("b").Link("exe"), "/system/bin/busybox");
  EXPECT_EQ(system.Service("lacking").pid, 0);
}

TEST(Play, RealTriesTheServicesOwnProgram) {
  BootedSystem system("on init\n  start a\n  start b\nservice a /bin/a\nservice b /bin/b\n", {},
                      {"--stand-ins", "--real", "a"});
  EXPECT_THAT(system.Service("a").failure, HasSubstr("/bin/a"));
  EXPECT_EQ(system.State("b"), "running");
}

TEST(Play, RefusesAServiceThatNoScriptDefines) {
  const Result result = Tree("service camera /bin/a\n").Boot("true", {"--play", "camra"});
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.err, HasSubstr("did you mean 'camera'?"));
}

TEST(DataFolder, ASecondRunIsRefusedUntilTheFirstHasEnded) {
  const Folder host;
  const Tree tree("on init\n  load_persist_props\n");
  const Words data = {"--data", host / "data"};
  BootedSystem first(tree, data);
  first.Set("persist.a", "first");
  const Result second = tree.Boot("setprop persist.a second", data);
  EXPECT_EQ(second.status, 2);
  EXPECT_THAT(second.err, HasSubstr("is in use by another run"));
  first.ShutDown();
  EXPECT_EQ(tree.Boot("getprop persist.a", data).out, "first\n");
}

TEST(Emulate, RunsAForeignProgramAndLeavesTheHostsHandlersAlone) {
  if (Shell(Cat("command -v ", kForeignEmulator, "-static")).status != 0) {
    GTEST_SKIP() << kForeignEmulator << "-static is not on PATH";
  }
  const Tree tree("on init\n  exec_start foreign\nservice foreign /vendor/bin/foreign\n",
                  {ForeignProgram("vendor/bin/foreign")});
  if (tree.Boot("true", {"--emulate"}).err.find("needs Linux 6.7") != std::string::npos) {
    GTEST_SKIP() << "this kernel gives a user namespace no binfmt_misc";
  }
  const int on_host = Shell(tree / "vendor/bin/foreign").status;
  BootedSystem system(tree, {"--emulate"});
  EXPECT_EQ(system.Service("foreign").exits.at(0).code, 7);
  EXPECT_EQ(system.Run("/vendor/bin/foreign").status, 7);
  EXPECT_EQ(Shell(tree / "vendor/bin/foreign").status, on_host);
}

TEST(Emulate, NamesTheEmulatorThatIsMissing) {
  const Tree tree("on init\n", {ForeignProgram("vendor/bin/foreign")});
  Words command = BootCommand(tree.path(), "true", {"--emulate"});
  command.insert(command.begin(), {"env", "PATH=/nowhere"});
  const Result result = Execute(command);
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(result.err,
              HasSubstr(Cat("/vendor/bin/foreign: there is no static ", kForeignEmulator)));
}

TEST(PropertyGrants, ADaemonSetsWhatTheFirmwaresPolicyGivesItsDomain) {
  BootedSystem system(
      R"rc(
on init
    exec_start logd
service logd /system/bin/logd
    user logd
)rc",
      {{"system/build.prop", "ro.build.version.sdk=33\nro.build.fingerprint=a/b/c\n"},
       {"system/bin/logd",
        "#!/bin/sh\nfor name in logd.ready log.size gsm.state; do setprop $name 1; done\n"},
       {"system/etc/selinux/plat_file_contexts", "/system/bin/logd u:object_r:logd_exec:s0\n"},
       {"system/etc/selinux/plat_property_contexts",
        "logd. u:object_r:logd_prop:s0\nlog.size u:object_r:log_prop:s0 exact int\n"
        "gsm. u:object_r:radio_prop:s0\n"},
       {"system/etc/selinux/plat_sepolicy.cil", R"cil(
(typeattributeset loggers (logd))
(typeattributeset log_prop_33_0 (log_prop))
(typetransition init logd_exec process logd)
(allow logd logd_prop (property_service (set)))
(allow loggers log_prop_33_0 (property_service (set)))
(allow radio radio_prop (property_service (set)))
)cil"}});
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.Get("logd.ready"), "1");
  EXPECT_EQ(system.Get("log.size"), "1");
  EXPECT_EQ(system.Get("gsm.state"), "");
}

}  // namespace
}  // namespace splinit::test
