// Android 13's own programs, under its own policy. SPLINIT_FIRMWARE names a folder that holds a
// checkout of DeekshithSH/VOS-e-Extracted, under any name.
#include <cstdlib>
#include <regex>
#include <set>

#include "lib/os/files.h"
#include "lib/text/lines.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

std::string FindVos() {
  const char* parent = getenv("SPLINIT_FIRMWARE");
  for (const std::string& name : os::NamesIn(parent ? parent : "")) {
    std::string folder = Cat(parent, "/", name);
    const std::string properties = os::ReadFile(folder + "/vendor/build.prop").value_or("");
    if (properties.find("fingerprint=Realme/voltage_r5x/") != std::string::npos) return folder;
  }
  return "";
}

constexpr char kUseAndKill[] = R"sh(
  getenforce
  pids() { pidof servicemanager hwservicemanager logd vold installd; }
  services() { service list | cut -f2 | cut -d: -f1 | tail -n +2; }
  # The last to register.
  until services | grep -q storaged_pri; do sleep 1; done
  before=$(pids); services > /data/local/tmp/before
  for name in init-engine propertyd subcontextd ueventd; do kill -9 $(pidof $name); done
  setprop debug.probe alive; getprop debug.probe
  [ "$before" = "$(pids)" ] && echo same processes
  services | grep -vxFf - /data/local/tmp/before || echo no service lost
  log -t probe ahoy; logcat -m 1 -v raw -s probe | tail -n 1
  rm /dev/full; echo add > /sys/class/mem/full/uevent; until [ -e /dev/full ]; do sleep 1; done
  echo services:; cat /data/local/tmp/before
)sh";

// The tests share one boot.
class Android13 : public testing::Test {
 protected:
  void SetUp() override {
    if (folder.empty()) GTEST_SKIP() << "SPLINIT_FIRMWARE holds no DeekshithSH/VOS-e-Extracted";
  }
  const Result& Booted() const {
    static const Result result = BootVm(
        folder, kUseAndKill,
        Words{"--no-hardware", "--verbose", "--timeout", "400",
              "--cmdline=audit_backlog_limit=8192", "--cmdline=sysctl.kernel.printk_ratelimit=0"});
    return result;
  }

  const std::string folder = FindVos();
};

TEST_F(Android13, ServesBinderAndLogsWhileItsInitIsKilled) {
  EXPECT_THAT(Booted().out,
              testing::StartsWith("Enforcing\nalive\nsame processes\nno service lost\nahoy\n"))
      << Booted();
}

// As `tests/arm/boot-under android` shows them, less `gpu`, which is played here.
TEST_F(Android13, HasTheBinderServicesThatItHasUnderItsOwnInit) {
  EXPECT_THAT(Booted().out, testing::EndsWith(R"(services:
android.security.compat
android.security.identity
android.system.suspend.ISystemSuspend/default
drm.drmManager
idmap
incident
installd
manager
media.extractor
media.metrics
media.player
media.resource_manager
media.resource_observer
storaged
storaged_pri
suspend_control
suspend_control_internal
vold
wifinl80211
)"));
}

// Its own init is denied these too: each is a `write` or an `rm` in the firmware's scripts.
TEST_F(Android13, ItsPolicyDeniesInitOnlyWhatItsScriptsMayNotDo) {
  const std::regex denial(R"(denied +\{ (.*) \} for .*)"
                          R"(scontext=u:r:(kernel|init|ueventd|vendor_init):s0 )"
                          R"(tcontext=u:\w+:(\w+):)");
  std::set<std::string> denied;
  for (const std::string_view line : text::Split(Booted().err, '\n')) {
    std::cmatch part;
    if (line.find("denied") != std::string_view::npos &&
        std::regex_search(line.begin(), line.end(), part, denial)) {
      denied.insert(Cat(part.str(2), " ", part.str(1), " ", part.str(3)));
    }
  }
  EXPECT_THAT(denied, testing::ElementsAre("init write sysfs", "vendor_init create vendor_ipa_dev",
                                           "vendor_init search cache_file"));
}

// The vendor's part breaks some by itself, so this compiles the platform's alone.
TEST_F(Android13, TheExampleAdditionBreaksNoNeverallowRule) {
  const Result compiled =
      Shell(Cat("secilc -m -M true -G -c 30 -f /dev/null -o /dev/null ",
                ShellQuoted(folder + "/system/system/etc/selinux/plat_sepolicy.cil"), " ",
                ShellQuoted(SourcePath("docs/examples/splinit_sepolicy.cil"))));
  EXPECT_EQ(compiled.status, 0) << compiled;
}

}  // namespace
}  // namespace splinit::test
