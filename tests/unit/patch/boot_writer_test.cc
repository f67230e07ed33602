#include "tools/cli/patch/boot_writer.h"

#include "lib/storage/bytes.h"
#include "lib/storage/vbmeta.h"
#include "tests/boot/harness.h"
#include "tests/images/images.h"

namespace splinit::cli {
namespace {

using storage::LittleWriter;
using testing::ElementsAre;
using testing::IsEmpty;

std::string LargerRamdisk() { return std::string(9000, 'n'); }

std::string Mkbootimg(const std::string& ramdisk, const std::string& options) {
  const test::Folder folder;
  for (const char* part : {"kernel", "second", "dtb"}) folder.Add({part, part});
  folder.Add({"ramdisk", ramdisk});
  const test::Result made =
      test::Shell(Cat("cd ", folder.path(), " && mkbootimg --kernel kernel --ramdisk ramdisk ",
                      "--cmdline a=1 --os_version 11.0.0 -o out ", options));
  EXPECT_EQ(made.status, 0) << made;
  return folder.Read("out");
}

absl::StatusOr<WrittenImage> Rewritten(const std::string& image) {
  ASSIGN_OR_RETURN(const unpack::BootImage parts, unpack::SplitBootImage(image));
  return ReplaceRamdisk(image, parts, LargerRamdisk());
}

std::string WithFooter(std::string image, size_t partition_size) {
  const std::string vbmeta = "AVB0 and the rest";
  const std::string footer = storage::EncodeAvbFooter(image.size(), image.size(), vbmeta.size());
  image += vbmeta;
  image.resize(partition_size - footer.size());
  return image + footer;
}

TEST(BootWriter, GivesWhatMkbootimgWouldHaveMade) {
  for (const char* options : {"--header_version 0 --second second --board b --pagesize 2048",
                              "--header_version 1 --second second --pagesize 16384",
                              "--header_version 2 --dtb dtb", "--header_version 3"}) {
    const WrittenImage image = Rewritten(Mkbootimg("old", options)).value();
    EXPECT_TRUE(image.bytes == Mkbootimg(LargerRamdisk(), options)) << options;
    EXPECT_THAT(image.warnings, IsEmpty()) << options;
  }
}

// Debian's mkbootimg fails on this section.
TEST(BootWriter, MovesTheRecoveryOverlayAndItsOffset) {
  std::string before = test::BootImage(1, "old");
  before.replace(1632, 12, LittleWriter().U32(7).U64(before.size()).bytes());
  const std::string after = Rewritten(before + "overlay")->bytes;
  const uint64_t offset = storage::LittleReader(std::string_view(after).substr(1636)).U64();
  EXPECT_EQ(offset, test::BootImage(1, LargerRamdisk()).size());
  EXPECT_EQ(after.substr(offset, 7), "overlay");
}

TEST(BootWriter, KeepsADeviceTreeWhoseSizeIsInThePlaceOfTheVersion) {
  const std::string tree(2048, 'd');
  std::string before = test::BootImage(0, "old") + tree;
  before.replace(40, 4, LittleWriter().U32(tree.size()).bytes());
  const WrittenImage image = Rewritten(before).value();
  EXPECT_EQ(unpack::SplitBootImage(image.bytes)->sections.back().bytes, tree);
  EXPECT_THAT(image.warnings, IsEmpty());
}

TEST(BootWriter, SaysThatABootSignatureNoLongerMatches) {
  const auto signed_image = [](const std::string& ramdisk) {
    std::string image = test::BootImage(4, ramdisk) + std::string(4096, 's');
    return image.replace(1580, 4, LittleWriter().U32(4096).bytes());
  };
  const WrittenImage image = Rewritten(signed_image("old")).value();
  EXPECT_TRUE(image.bytes == signed_image(LargerRamdisk()));
  EXPECT_THAT(image.warnings, ElementsAre("the boot signature is kept, but no longer matches"));
}

TEST(BootWriter, MovesTheVbmetaAndKeepsThePartitionsSize) {
  const WrittenImage image = Rewritten(WithFooter(test::BootImage(4, "old"), 1 << 16)).value();
  EXPECT_TRUE(image.bytes == WithFooter(test::BootImage(4, LargerRamdisk()), 1 << 16));
  EXPECT_THAT(image.warnings, ElementsAre(testing::HasSubstr("the hash in it no longer matches")));
}

TEST(BootWriter, SaysWhenTheImageOutgrowsItsPartition) {
  const WrittenImage image = Rewritten(WithFooter(test::BootImage(4, "old"), 20480)).value();
  EXPECT_TRUE(image.bytes == WithFooter(test::BootImage(4, LargerRamdisk()), 28672));
  EXPECT_THAT(image.warnings.back(), testing::HasSubstr("28672 bytes, and its partition 20480"));
}

TEST(BootWriter, KeepsAMakersMarkAfterTheLastSection) {
  const WrittenImage image = Rewritten(test::BootImage(3, "old") + "SEANDROIDENFORCE").value();
  EXPECT_TRUE(image.bytes == test::BootImage(3, LargerRamdisk()) + "SEANDROIDENFORCE");
  EXPECT_THAT(image.warnings, ElementsAre(testing::HasSubstr("the 16 bytes after the last")));
}

TEST(BootWriter, SaysWhenTheRamdiskGrowsIntoAnotherPart) {
  const std::string before = Mkbootimg("old", "--ramdisk_offset 0x10000 --tags_offset 0x11000");
  EXPECT_THAT(Rewritten(before)->warnings,
              ElementsAre(testing::HasSubstr("the kernel's tags, 0x10011000")));
}

TEST(BootWriter, SaysWhenTheOriginalsIdIsWrong) {
  std::string before = Mkbootimg("old", "");
  before[before.rfind("kernel")] = 'K';
  EXPECT_THAT(Rewritten(before)->warnings, ElementsAre(testing::HasSubstr("id is not the hash")));
}

TEST(BootWriter, RefusesAFooterThatLeadsNowhere) {
  std::string before = WithFooter(test::BootImage(4, "old"), 1 << 16);
  before[before.find("AVB0")] = 0;
  EXPECT_EQ(Rewritten(before).status().message(),
            "damaged: its AVB footer does not lead to a vbmeta");
}

}  // namespace
}  // namespace splinit::cli
