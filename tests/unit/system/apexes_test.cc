#include "tests/unit/system/fixture.h"

namespace splinit::cli {
namespace {

constexpr char kManifest[] = R"({"name": "com.android.a", "version": 1})";

TEST_F(SystemTest, AFlattenedApexLiesUnderItsManifestsName) {
  AddFirmware();
  Add({{"system/system/apex/com.android.a.release/apex_manifest.pb",
        "\x0a\x0d"
        "com.android.a"},
       {"system/system/apex/com.android.a.release/etc/init.rc", "script"}});
  MustDescribe();
  EXPECT_EQ(Text("/apex/com.android.a/etc/init.rc"), "script");
}

TEST_F(SystemTest, APackedApexIsUnpacked) {
  AddFirmware();
  Add({{"vendor/apex/other.apex", test::Apex(Ext4({{"etc/init.rc", "script"}}), kManifest)}});
  MustDescribe();
  EXPECT_EQ(Text("/apex/com.android.a/etc/init.rc"), "script");
}

TEST_F(SystemTest, ACompressedApexIsUnpacked) {
  AddFirmware();
  Add({{"vendor/apex/a.capex",
        test::CompressedApex(test::Apex(Ext4({{"etc/init.rc", "script"}}), kManifest))}});
  MustDescribe();
  EXPECT_EQ(Text("/apex/com.android.a/etc/init.rc"), "script");
}

TEST_F(SystemTest, InitLearnsWhoseAnApexIs) {
  AddFirmware();
  Add({{"vendor/apex/a/apex_manifest.json", kManifest}});
  MustDescribe();
  EXPECT_THAT(Text("/apex/apex-info-list.xml"),
              HasSubstr("preinstalledModulePath=\"/vendor/apex/a\""));
}

TEST_F(SystemTest, AFolderWithoutAManifestIsNoApex) {
  AddFirmware();
  Add({{"vendor/apex/a/lib/liba.so", ""}});
  MustDescribe();
  EXPECT_THAT(Decisions(), Not(HasSubstr("APEX")));
}

TEST_F(SystemTest, ADamagedApexIsLeftOut) {
  AddFirmware();
  Add({{"vendor/apex/a.apex", "not a zip"}});
  MustDescribe();
  EXPECT_THAT(system_.left_out_apexes, ElementsAre("/vendor/apex/a.apex"));
}

TEST_F(SystemTest, AnApexCannotNameAPlaceOutsideItsFolder) {
  AddFirmware();
  Add({{"vendor/apex/a/apex_manifest.json", R"({"name": "../x"})"}});
  MustDescribe();
  EXPECT_THAT(system_.left_out_apexes, ElementsAre("/vendor/apex/a"));
}

}  // namespace
}  // namespace splinit::cli
