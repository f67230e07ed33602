// Public dumps of real devices, as they are checked out. SPLINIT_FIRMWARE names the folder that
// holds them, under any names.

#include <algorithm>
#include <cstdlib>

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
    {"Daisy",
     "Mafiadoener36/daisy-LinkBoi00-daisy_eng_dump",
     "ro.vendor.build.fingerprint",
     "xiaomi/daisy/",
     {},
     "",
     "the first script, init.rc, is missing"},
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

INSTANTIATE_TEST_SUITE_P(Dumps, Firmware, testing::ValuesIn(kDumps), RowName());

TEST(EmulatedFirmware, LogcatShowsWhatLogWrote) {
  const std::string folder = FindDump(kVos);
  if (folder.empty()) GTEST_SKIP() << "SPLINIT_FIRMWARE holds no checkout of " << kVos.repository;
  if (Shell("command -v qemu-aarch64-static").status != 0) {
    GTEST_SKIP() << "qemu-aarch64-static is not on PATH";
  }
  const Result result =
      Boot(folder,
           "wait_prop logd.ready true; /system/bin/log -t probe ahoy; logcat -m 1 -e ahoy -s probe",
           {"--emulate"});
  EXPECT_THAT(result.out, HasSubstr("probe   : ahoy")) << result;
}

}  // namespace
}  // namespace splinit::test
