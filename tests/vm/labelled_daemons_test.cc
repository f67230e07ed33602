// A policy that gives a daemon's file a label of its own.

#include "lib/os/files.h"
#include "tests/vm/harness.h"

namespace splinit::test {
namespace {

TEST(LabelledDaemons, EnterTheirDomainsFromCopiesOfTheirOwn) {
  const auto extended = [](const std::string& file, const char* lines) {
    return File{file, *os::ReadFile(SourcePath("rootfs/" + file)) + lines};
  };
  const Rootfs tree(
      {extended("vendor/etc/selinux/vendor_file_contexts",
                "/system/bin/propertyd u:object_r:propertyd_exec:s0\n"),
       extended("vendor/etc/selinux/vendor_sepolicy.cil",
                "(type propertyd_exec) (call enters (init propertyd_exec propertyd))\n")});
  const Result result = BootVm(tree.path(), R"sh(
    echo $(cat /sys/fs/selinux/enforce) $(tr -d '\0' < /proc/$(pidof propertyd)/attr/current)
    getfilecon $(readlink /proc/$(pidof propertyd)/exe) | cut -f 2
    readlink /proc/$(pidof ueventd)/exe)sh");
  EXPECT_EQ(result.out, "1 u:r:propertyd:s0\nu:object_r:propertyd_exec:s0\n/system/bin/init\n")
      << result;
}

}  // namespace
}  // namespace splinit::test
