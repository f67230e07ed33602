// Android 13's own programs, under its own policy. SPLINIT_FIRMWARE names a folder that holds a
// checkout of DeekshithSH/VOS-e-Extracted, under any name.
#include <cstdlib>

#include "lib/os/files.h"
#include "lib/text/lines.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

std::string FindVos() {
  const char* parent = getenv("SPLINIT_FIRMWARE");
  for (const std::string& name : os::NamesIn(parent ? parent : "")) {
    std::string folder = Cat(parent, "/", name);
    const std::string properties = os::ReadFile(folder + "/vendor/build.prop").value_or("");
    if (properties.find("fingerprint=Realme/voltage_r5x/") != std::string::npos) return folder;
  }
  return "";
}

// The vendor's daemons need the phone's hardware, and the rest its kernel or files that the dump
// lacks.
Words PlayOptions(const std::string& folder) {
  const std::string vendors =
      Shell("cd " + ShellQuoted(folder) + R"(; grep -rh '^service ' vendor/etc/init |
            awk '$2 !~ /^(vndservicemanager|boringssl)/ { print $2 }' | sort -u)")
          .out;
  Words options = {"--stand-ins"};
  const std::string names =
      vendors + "bootanim\nbpfloader\ngpu\nnetd\nodsign\nzygote\nzygote_secondary";
  for (const std::string_view name : text::Split(names, '\n')) {
    options.push_back(Cat("--play=", name));
  }
  return options;
}

constexpr char kUseAndKill[] = R"sh(
  getenforce
  pids() { pidof servicemanager hwservicemanager logd vold installd; }
  services() { service list | cut -f2 | cut -d: -f1 | tail -n +2; }
  before=$(pids); services > /data/local/tmp/before
  for name in init-engine propertyd subcontextd ueventd; do kill -9 $(pidof $name); done
  setprop debug.probe alive; getprop debug.probe
  [ "$before" = "$(pids)" ] && echo same processes
  services | grep -vxFf - /data/local/tmp/before || echo no service lost
  log -t probe ahoy; logcat -m 1 -v raw -s probe | tail -n 1
  cat /data/local/tmp/before
)sh";

TEST(Android13, ServesBinderAndLogsWhileItsInitIsKilled) {
  const std::string folder = FindVos();
  if (folder.empty()) GTEST_SKIP() << "SPLINIT_FIRMWARE holds no DeekshithSH/VOS-e-Extracted";
  const Result result =
      BootVm(folder, kUseAndKill, PlayOptions(folder) + Words{"--timeout", "400"});
  EXPECT_THAT(result.out,
              testing::StartsWith("Enforcing\nalive\nsame processes\nno service lost\nahoy\n"))
      << result;
  for (const char* name : {"\nmanager\n", "\nvold\n", "\ninstalld\n", "\nsuspend_control\n"})
    EXPECT_THAT(result.out, HasSubstr(name));
}

}  // namespace
}  // namespace splinit::test
