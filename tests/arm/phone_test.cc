// The two ways onto a phone, with a phone's own ramdisk and under its own policy. SPLINIT_FIRMWARE
// names a folder that holds a checkout of AmeChanRain/seacliff-dump, under any name.
#include <cstdlib>

#include "lib/os/files.h"
#include "tests/images/images.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

constexpr char kShowTheInits[] = R"sh(
  getenforce
  cat /sys/block/dm-*/dm/name | grep -E '^(system|vendor)-verity' | sort
  awk '$2 == "/system/bin/init" { print "init from " $3 }' /proc/mounts
  pids() { grep -lxE "$1" /proc/[0-9]*/comm 2>/dev/null | cut -d/ -f3; }
  echo killed $(pids 'init-engine|propertyd|subcontextd|ueventd' | tee /data/local/tmp/pids | wc -l)
  kill -9 $(cat /data/local/tmp/pids)
  setprop debug.probe alive; getprop debug.probe
  rm /dev/full; echo add > /sys/class/mem/full/uevent; until [ -e /dev/full ]; do sleep 1; done
  for pid in 1 $(pids ueventd); do cut -d: -f3 /proc/$pid/attr/current; done | uniq
  service check vold
)sh";

class Seacliff : public testing::Test {
 protected:
  void SetUp() override {
    const char* parent = getenv("SPLINIT_FIRMWARE");
    for (const std::string& name : os::NamesIn(parent != nullptr ? parent : "")) {
      if (os::Exists(Cat(parent, "/", name, "/boot/ramdisk/fstab.seacliff")))
        firmware_ = Cat(parent, "/", name);
    }
    if (firmware_.empty()) GTEST_SKIP() << "SPLINIT_FIRMWARE holds no AmeChanRain/seacliff-dump";
    // The dump has the image only in parts.
    images_.Add(
        {"boot.img", BootImage(2, os::ReadFile(firmware_ + "/boot/ramdisk.packed").value())});
  }

  Result BootFrom(const std::string& image) const {
    return BootVm(
        firmware_, kShowTheInits,
        {"--boot-image", images_ / image, "--no-hardware", "--verbose", "--timeout", "600",
         "--cmdline=printk.devkmsg=on", "--cmdline=sysctl.kernel.printk_ratelimit=0"});
  }

  std::string firmware_;
  const Folder images_;
};

TEST_F(Seacliff, BootsFromAPatchedImageWithNoSplinitInItsPartitions) {
  ASSERT_EQ(Splinit({"patch", images_ / "boot.img", images_ / "patched.img"}).status, 0);
  const Result result = BootFrom("patched.img");
  EXPECT_EQ(
      result.out,
      "Enforcing\nsystem-verity\nvendor-verity\ninit from rootfs\nkilled 5\nalive\ninit\nueventd\n"
      "Service vold: found\n")
      << result;
}

TEST_F(Seacliff, BootsAfterItsOwnFirstStage) {
  const Result result = BootFrom("boot.img");
  EXPECT_THAT(result.err, HasSubstr("taking over from Android's first stage"));
  EXPECT_EQ(result.out,
            "Enforcing\nsystem-verity\nvendor-verity\nkilled 5\nalive\ninit\nueventd\nService "
            "vold: found\n")
      << result;
}

}  // namespace
}  // namespace splinit::test
