// Public dumps of real devices, as they are checked out. SPLINIT_FIRMWARE names the folder that
// holds them, under any names.

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <numeric>

#include "lib/os/files.h"
#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

// The facts are model-labelled, from the dumps' own files.
struct Dump {
  std::string name;
  std::string repository;  // On GitHub.
  std::string property;
  std::string fingerprint;
  Words running;
  std::string encryption;  // ro.crypto.type.
  std::string says;
  bool has_logd = true;  // One that can run.
};

const Dump kDumps[] = {
    {"Redfin",
     "DroidDumps/google_redfin_dump",
     "ro.vendor.build.fingerprint",
     "google/redfin/redfin:11/",
     {"zygote", "vendor.qseecomd", "vendor.camera-provider-2-6-google"},
     "file",
     "sys.boot_completed=1"},
    {"Vos",
     "DeekshithSH/VOS-e-Extracted",
     "ro.vendor.build.fingerprint",
     "Realme/voltage_r5x/r5x:13/",
     {"zygote", "vendor.qrtr-ns", "vendor.bluetooth-1-0"},
     "",
     "sys.boot_completed=1"},
    {"Fp2",
     "Jiovanni-dump/fairphone_fp2_dump",
     "ro.build.fingerprint",
     "Fairphone/FP2/FP2:10/",
     {"zygote", "qcamerasvr", "vendor.drm-hal-1-0"},
     "",
     "sys.boot_completed=1"},
    {"Gsi",
     "Jiovanni-dump/google_generic_dump",
     "ro.system.build.fingerprint",
     "google/gsi_gms_arm64/",
     {"zygote", "servicemanager", "surfaceflinger"},
     "",
     "there is no vendor partition"},
    {"Franklin",
     "KostyaJRZ/amlogic_franklin_dump",
     "ro.vendor.build.fingerprint",
     "Amlogic/franklin/franklin:9/",
     {"zygote", "surfaceflinger"},
     "file",
     "sys.boot_completed=1"},
    {"A50s",
     "Van-dumpyara/samsung_a50s_dump",
     "ro.vendor.build.fingerprint",
     "samsung/a50sxx/a50s:11/",
     {"zygote", "dsmsd"},
     "file",
     "sys.boot_completed=1"},
    {"M01q",
     "Android-FW-Dumps/samsung_m01q_dump",
     "ro.vendor.build.fingerprint",
     "samsung/m01qins/m01q:11/",
     {"zygote", "dsmsd", "vendor.qrtr-ns"},
     "file",
     "sys.boot_completed=1"},
    {"Seacliff",
     "AmeChanRain/seacliff-dump",
     "ro.vendor.build.fingerprint",
     "oculus/seacliff/seacliff:12/",
     {"zygote", "servicemanager"},
     "file",
     "sys.boot_completed=1"},
    {"Panther",
     "RandomPush/google_panther_dump",
     "ro.vendor.build.fingerprint",
     "google/panther_beta/panther:",
     {"zygote", "surfaceflinger"},
     "file",
     "the runtime APEX is missing"},
    {"Vienna",
     "RandomPush/motorola_vienna_dump",
     "ro.system.build.fingerprint",
     "motorola/vienna_g_sys/vienna:15/",
     {"zygote", "surfaceflinger"},
     "file",
     "the runtime APEX is missing"},
    {"Daisy",
     "Mafiadoener36/daisy-LinkBoi00-daisy_eng_dump",
     "ro.vendor.build.fingerprint",
     "xiaomi/daisy/",
     {},
     "",
     "the first script, init.rc, is missing",
     false},
};
const Dump& kVos = kDumps[1];

void PrintTo(const Dump& dump, std::ostream* stream) { *stream << dump.repository; }

// Empty if it is not there.
std::string FindDump(const Dump& dump) {
  const char* parent = getenv("SPLINIT_FIRMWARE");
  if (parent == nullptr) return "";
  for (const std::string& name : os::NamesIn(parent)) {
    std::string folder = Cat(parent, "/", name);
    for (const char* partition : {"vendor", "system", "system/system"}) {
      const std::string properties =
          os::ReadFile(Cat(folder, "/", partition, "/build.prop")).value_or("");
      if (properties.find("fingerprint=" + dump.fingerprint) != std::string::npos) return folder;
    }
  }
  return "";
}

class Firmware : public testing::TestWithParam<Dump> {};

TEST_P(Firmware, BootsWithStandInsAsItComes) {
  const Dump& dump = GetParam();
  const std::string folder = FindDump(dump);
  if (folder.empty()) GTEST_SKIP() << "SPLINIT_FIRMWARE holds no checkout of " << dump.repository;
  std::string script = Cat("splinit status >/dev/null && getprop ro.crypto.type");
  std::string expected = dump.encryption + "\n";
  for (const std::string& service : dump.running) {
    script += " && getprop init.svc." + service;
    expected += "running\n";
  }
  const Result result = Boot(folder, Cat(script, " && getprop ", dump.property), {"--stand-ins"});
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_THAT(result.out, StartsWith(expected + dump.fingerprint)) << result;
  EXPECT_THAT(result.err, HasSubstr(dump.says));
  EXPECT_LE(std::ranges::count(result.err, '\n'), 24) << result;
}

// Empty if the dump's programs can be emulated.
std::string ObstacleToEmulating(const Dump& dump) {
  if (FindDump(dump).empty()) return "SPLINIT_FIRMWARE holds no checkout of " + dump.repository;
  const Result found = Shell("command -v qemu-aarch64-static && command -v qemu-arm-static");
  return found.status == 0 ? "" : "qemu-aarch64-static and qemu-arm-static are not on PATH";
}

TEST_P(Firmware, LogcatShowsWhatLogWrote) {
  const Dump& dump = GetParam();
  if (!dump.has_logd) GTEST_SKIP() << dump.repository << " starts no logd";
  if (const std::string why = ObstacleToEmulating(dump); !why.empty()) GTEST_SKIP() << why;
  // The first logcat waits for the line, which logd takes in by another socket.
  const Result result = Boot(FindDump(dump),
                             "/system/bin/log -t probe ahoy && "
                             "logcat -m 1 -e ahoy -s probe >/dev/null && logcat -d",
                             {"--emulate"});
  EXPECT_EQ(result.status, 0) << result;
  EXPECT_THAT(result.out, HasSubstr("probe   : ahoy")) << result;
}

INSTANTIATE_TEST_SUITE_P(Dumps, Firmware, testing::ValuesIn(kDumps), RowName());

// What `adb` sends: six words, and then the data.
std::string AdbMessage(std::string_view command, uint32_t first, uint32_t second,
                       const std::string& data) {
  uint32_t code = 0;
  std::memcpy(&code, command.data(), sizeof code);
  const uint32_t header[] = {code,
                             first,
                             second,
                             static_cast<uint32_t>(data.size()),
                             std::accumulate(data.begin(), data.end(), 0U),
                             ~code};
  return std::string(reinterpret_cast<const char*>(header), sizeof header) + data;
}

TEST(EmulatedFirmware, AdbdServesAShell) {
  if (const std::string why = ObstacleToEmulating(kVos); !why.empty()) GTEST_SKIP() << why;
  // 15B3 is the port, and 0A means that it listens.
  Process boot(
      BootCommand(FindDump(kVos),
                  "start adbd; until grep -qs ':15B3 [0:]* 0A' /proc/net/tcp "
                  "/proc/net/tcp6; do sleep 0.1; done; "
                  "exec timeout 60 nc 127.0.0.1 5555",
                  {"--emulate", "--real", "adbd", "--prop", "ro.boot.verifiedbootstate=orange",
                   "--prop", "ro.adb.secure=0", "--prop", "service.adb.tcp.port=5555"}));
  boot.Write(AdbMessage("CNXN", 0x01000000, 4096, "host::") +
             AdbMessage("OPEN", 1, 0, Cat("shell:echo user $(id -u)", std::string(1, '\0'))));
  EXPECT_TRUE(boot.WaitForOut("user 2000")) << boot.so_far();
}

}  // namespace
}  // namespace splinit::test
