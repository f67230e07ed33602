#include "tests/unit/system/fixture.h"

namespace splinit::cli {
namespace {

TEST_F(SystemTest, LostExecuteBitsReturn) {
  AddFirmware();
  Add({{"vendor/bin/hw/hal", "program", 0644}, {"vendor/etc/a.conf", "text", 0644}});
  MustDescribe();
  EXPECT_EQ(Mode("/vendor/bin/hw/hal"), 0755);
  EXPECT_EQ(Mode("/vendor/etc/a.conf"), 0644);
}

TEST_F(SystemTest, OneForgottenExecuteBitStaysAFault) {
  AddFirmware();
  Add({{"vendor/bin/a", "one", 0755},
       {"vendor/bin/b", "two", 0755},
       {"vendor/bin/c", "three", 0644}});
  MustDescribe();
  EXPECT_EQ(Mode("/vendor/bin/c"), 0644);
}

TEST_F(SystemTest, LinksStoredAsTextReturn) {
  AddFirmware();
  Add({{"system/system/bin/toybox", "the box"},
       {"system/system/bin/ls", "toybox"},
       {"system/etc", "/system/etc"}});
  MustDescribe();
  EXPECT_EQ(Text("/system/bin/ls"), "the box");
  EXPECT_EQ(system_.layout.Resolve("/etc"), "/system/etc");
}

TEST_F(SystemTest, CygwinsLinksReturn) {
  AddFirmware();
  Add({{"vendor/a", "the file"},
       {"vendor/b", std::string("!<symlink>\xff\xfe"
                                "a\0\0\0",
                                16)}});
  MustDescribe();
  EXPECT_EQ(Text("/vendor/b"), "the file");
}

TEST_F(SystemTest, AFileThatHoldsAPathStaysWhereLinksAreWhole) {
  AddFirmware();
  Link("vendor/link", "build.prop");
  Add({{"vendor/etc/path", "/vendor/build.prop"}});
  MustDescribe();
  EXPECT_EQ(Text("/vendor/etc/path"), "/vendor/build.prop");
}

TEST_F(SystemTest, LinksIntoTheDumpersHomeLeadIntoTheDevice) {
  AddFirmware();
  Link("system/etc", "/home/a/dumps/system/out/system/etc");
  Link("system/sdcard", "/home/a/dumps/system/out/storage/self");
  MustDescribe();
  EXPECT_EQ(system_.layout.Resolve("/etc"), "/system/etc");
  EXPECT_EQ(system_.layout.Resolve("/sdcard"), "/storage/self");
}

TEST_F(SystemTest, APartitionInsideSystemGetsItsLink) {
  AddFirmware();
  Add({{"system/system/system_ext/a", "inside"}});
  MustDescribe();
  EXPECT_EQ(Text("/system_ext/a"), "inside");
}

TEST_F(SystemTest, AListedFileIsJoinedFromItsPieces) {
  AddFirmware();
  Add({{"all_files.txt", "vendor/bin/big\n"},
       {"vendor/bin/big.aa", "one "},
       {"vendor/bin/big.ab", "two "}});
  MustDescribe();
  EXPECT_EQ(Text("/vendor/bin/big"), "one two ");
}

TEST_F(SystemTest, AListedFileIsDecompressed) {
  AddFirmware();
  Add({{"compressed_files.txt", "vendor/lib/big.so.xz\n"},
       {"vendor/lib/big.so.xz", test::Filtered("whole", "xz")}});
  MustDescribe();
  EXPECT_EQ(Text("/vendor/lib/big.so"), "whole");
}

class Listings : public SystemTest, public testing::WithParamInterface<test::File> {};

TEST_P(Listings, MarkAnAbsentFileAsLeftOut) {
  AddFirmware();
  Add({GetParam()});
  MustDescribe();
  ASSERT_NE(system_.layout.Find("/vendor/bin/big"), nullptr);
  EXPECT_EQ(system_.layout.Find("/vendor/bin/big")->kind, LayoutEntry::Kind::kLeftOut);
}

INSTANTIATE_TEST_SUITE_P(
    System, Listings,
    testing::Values(test::File{"all_files.txt", "\xef\xbb\xbfvendor/bin/big\r\n"},
                    test::File{"all_files.txt", "9000000\t./vendor/bin/big"},
                    test::File{"all_files.txt", "8.6M\t./vendor/bin/big"},
                    test::File{"all_files.txt", "9 000 000\t./vendor/bin/big"},
                    test::File{"sha256sum.txt", std::string(64, '7') + "  ./vendor/bin/big\n"},
                    test::File{"MD5SUMS", std::string(32, 'a') + " *vendor/bin/big\n"}));

TEST_F(SystemTest, APointerOfGitLfsIsALeftOutFile) {
  AddFirmware();
  Add({{"vendor/bin/big", "version https://git-lfs.github.com/spec/v1\nsize 9000000\n"}});
  MustDescribe();
  EXPECT_THAT(std::string(system_.layout.Read("/vendor/bin/big").status().message()),
              HasSubstr("leaves out"));
}

}  // namespace
}  // namespace splinit::cli
