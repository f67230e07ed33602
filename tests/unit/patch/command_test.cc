#include <sys/stat.h>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "tests/boot/harness.h"
#include "tests/images/images.h"
#include "tools/cli/image/architecture.h"
#include "tools/cli/image/ramdisk.h"
#include "tools/cli/unpack/boot_image.h"

namespace splinit::cli {
namespace {

class PatchCommand : public testing::Test {
 protected:
  static std::string RamdiskWith(const std::string& init = os::ReadFile("/bin/true").value()) {
    Ramdisk ramdisk;
    ramdisk.Add("/init", S_IFREG | 0750, init);
    return ramdisk.Encode();
  }
  test::Result Patch(const std::string& image, test::Words words = {}) const {
    folder_.Add({"boot.img", image});
    words.insert(words.begin(), {"patch", folder_ / "boot.img", folder_ / "out.img"});
    return test::Splinit(words);
  }
  std::string PatchedRamdisk() const {
    const std::string image = folder_.Read("out.img");
    return std::string(unpack::SplitBootImage(image).value().sections[1].bytes);
  }
  void ExpectRefusal(const test::Result& result, const std::string& cause) const {
    EXPECT_EQ(result.status, 2) << result;
    EXPECT_THAT(result.err, testing::HasSubstr(cause));
    EXPECT_THAT(os::NamesIn(folder_.path()), testing::ElementsAre("boot.img"));
  }

  const test::Folder folder_;
};

TEST_F(PatchCommand, MakesSplinitTheInitOfEveryHeaderVersion) {
  const std::string program = os::ReadFile(test::BuildPath("tools/multicall/init")).value();
  for (uint32_t version = 0; version <= 4; ++version) {
    const test::Result result = Patch(test::BootImage(version, RamdiskWith()));
    ASSERT_EQ(result.status, 0) << result;
    EXPECT_THAT(result.err, testing::HasSubstr(Cat("header version ", version)));
    EXPECT_TRUE(test::Filtered(PatchedRamdisk(), "bsdtar -xOf - init") == program) << version;
  }
}

TEST_F(PatchCommand, CorrectsMediaTeksHeader) {
  const auto header = [](size_t size) {
    return storage::LittleWriter().U32(0x58881688).U32(size).Text("ROOTFS", 504).bytes();
  };
  ASSERT_EQ(Patch(test::BootImage(0, header(RamdiskWith().size()) + RamdiskWith())).status, 0);
  const std::string ramdisk = PatchedRamdisk();
  EXPECT_EQ(ramdisk.substr(0, 518), header(ramdisk.size() - 512) + "070701");
}

TEST_F(PatchCommand, AsksForTheProcessorIfInitDoesNotTell) {
  const std::string image = test::BootImage(4, RamdiskWith("#!/bin/sh\n"));
  ExpectRefusal(Patch(image), "not an ELF program, so name the processor with --arch");
  ExpectRefusal(Patch(image, {"--arch", "mips"}), "--arch: no processor is named 'mips'");
  EXPECT_EQ(Patch(image, {"--arch", Cat(Architecture::Host().name)}).status, 0);
}

TEST_F(PatchCommand, ExplainsAnImageThatItCannotPatch) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {test::BootImage(4, ""), "it has no ramdisk; patch the phone's init_boot.img"},
      {test::BootImage(1, ""), "it has no ramdisk; its kernel takes init from the system"},
      {test::VendorBootImage(4, {{RamdiskWith()}}), "it is a vendor_boot image"},
      {test::BootImage(2, RamdiskWith()).substr(0, 9000), "truncated: it has 9000 bytes"},
      {test::BootImage(3, "ramdisk"), "its ramdisk: damaged"},
      {test::BootImage(5, RamdiskWith()), "header version 5"},
      {RamdiskWith(), "it is not a boot or init_boot image"},
      {"", "it is not a boot or init_boot image"},
  };
  for (const auto& [image, cause] : cases) ExpectRefusal(Patch(image), "boot.img: " + cause);
}

TEST_F(PatchCommand, RefusesToPatchTwice) {
  ASSERT_EQ(Patch(test::BootImage(4, RamdiskWith())).status, 0);
  const std::string patched = folder_.Read("out.img");
  unlink((folder_ / "out.img").c_str());
  ExpectRefusal(Patch(patched), "it holds splinit already");
}

TEST_F(PatchCommand, NeverWritesOverTheOriginal) {
  const std::string image = test::BootImage(4, RamdiskWith());
  folder_.Add({"boot.img", image});
  ExpectRefusal(test::Splinit({"patch", folder_ / "boot.img", folder_ / "./boot.img"}),
                "OUT is the file BOOT");
  EXPECT_TRUE(folder_.Read("boot.img") == image);
}

}  // namespace
}  // namespace splinit::cli
