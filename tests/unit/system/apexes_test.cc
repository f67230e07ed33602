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

class Runtime : public SystemTest {
 protected:
  Runtime() {
    AddFirmware();
    Add({{"system/system/bin/bootstrap/linker64", "bootstrap linker"},
         {"system/system/lib64/bootstrap/libc.so", "bootstrap libc"}});
    Link("system/system/bin/linker64", "/apex/com.android.runtime/bin/linker64");
    Link("system/system/lib64/libc.so", "/apex/com.android.runtime/lib64/bionic/libc.so");
  }
};

TEST_F(Runtime, WithoutItsApexTheBootstrapFilesServe) {
  MustDescribe();
  EXPECT_EQ(Text("/system/bin/linker64"), "bootstrap linker");
  EXPECT_EQ(Text("/system/lib64/libc.so"), "bootstrap libc");
  // A file's label follows from its own path, and few domains may read the bootstrap folder.
  EXPECT_EQ(system_.layout.Resolve("/system/lib64/libc.so"), "/system/lib64/libc.so");
  EXPECT_THAT(Decisions(), HasSubstr("the runtime APEX is missing"));
}

TEST_F(Runtime, ItsApexIsPreferred) {
  Add({{"system/system/apex/r/apex_manifest.json", R"({"name": "com.android.runtime"})"},
       {"system/system/apex/r/bin/linker64", "linker"},
       {"system/system/apex/r/lib64/bionic/libc.so", "libc"}});
  MustDescribe();
  EXPECT_EQ(Text("/system/lib64/libc.so"), "libc");
  EXPECT_THAT(Decisions(), Not(HasSubstr("runtime APEX")));
}

}  // namespace
}  // namespace splinit::cli
