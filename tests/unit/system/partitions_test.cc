#include "tests/unit/system/fixture.h"

#include "lib/rc/loader.h"

namespace splinit::cli {
namespace {

struct LayoutRow {
  const char* name;
  const char* first_script;  // Its place in the dump, and then on the device.
  const char* on_device;
  const char* system;
  const char* vendor;
  const char* other = "README.md";
};

class Layouts : public SystemTest, public testing::WithParamInterface<LayoutRow> {};

TEST_P(Layouts, PutEachPartitionInItsPlace) {
  const LayoutRow& row = GetParam();
  Add({{row.first_script, "first"},
       {Cat(row.system, "/build.prop"), kBuildProp},
       {Cat(row.vendor, "/etc/init/hal.rc"), "hal"},
       {row.other, "other"}});
  MustDescribe();
  EXPECT_EQ(Text(row.on_device), "first");
  EXPECT_EQ(Text("/system/build.prop"), kBuildProp);
  EXPECT_EQ(Text("/vendor/etc/init/hal.rc"), "hal");
  EXPECT_EQ(Text("/system/vendor/etc/init/hal.rc"), "hal");
}

INSTANTIATE_TEST_SUITE_P(
    System, Layouts,
    testing::Values(
        LayoutRow{"RootItself", "system/etc/init/hw/init.rc", rc::kFirstScript, "system", "vendor"},
        LayoutRow{"SystemAsRoot", "system/system/etc/init/hw/init.rc", rc::kFirstScript,
                  "system/system", "vendor"},
        LayoutRow{"SystemRoot", "system_root/init.rc", "/init.rc", "system_root/system", "vendor"},
        LayoutRow{"SystemMovedOutOfItsRoot", "system_root/init.rc", "/init.rc", "system", "vendor"},
        LayoutRow{"VendorInsideSystem", "system/init.rc", "/init.rc", "system/system",
                  "system/system/vendor"},
        LayoutRow{"Ramdisk", "ramdisk/init.rc", "/init.rc", "system", "vendor"},
        LayoutRow{"UnpackedBootImage", "boot/ramdisk/init.rc", "/init.rc", "system", "vendor",
                  "recovery/ramdisk/init.rc"},
        LayoutRow{"RamdiskCopyBesideTheRoot", "system/init.rc", "/init.rc", "system/system",
                  "vendor", "boot/ramdisk/init.rc"},
        LayoutRow{"PartitionInAFolderOfItsName", "system/init.rc", "/init.rc", "system/system",
                  "vendor/vendor"},
        LayoutRow{"TargetFiles", "ROOT/init.rc", "/init.rc", "SYSTEM", "VENDOR"},
        LayoutRow{"WrappedInAFolder", "a/system/init.rc", "/init.rc", "a/system/system", "a/vendor",
                  ".hidden"},
        LayoutRow{"BuildOutput", "out/target/product/a/root/init.rc", "/init.rc",
                  "out/target/product/a/system", "out/target/product/a/vendor"}),
    [](const auto& row) { return row.param.name; });

TEST_F(SystemTest, APlainTreeNeedsNoDecision) {
  Add({{"init.rc", "on init\n"}, {"vendor/etc/init/a.rc", ""}, {"boot/note", "kept"}});
  MustDescribe();
  EXPECT_EQ(Decisions(), "");
  EXPECT_EQ(Text("/boot/note"), "kept");
}

TEST_F(SystemTest, TheMountsAreToldWithTheirFlag) {
  AddFirmware();
  MustDescribe();
  EXPECT_THAT(Decisions(), HasSubstr("/ is system/, /vendor is vendor/; --partition"));
}

TEST_F(SystemTest, TheDumpersNotesAreNoPartOfTheDevice) {
  Add({{"system/build.prop", kBuildProp},
       {"system/etc/init/hw/init.rc", ""},
       {"recovery/ramdisk/init.rc", ""},
       {"twrp-device-tree/init.a.rc", ""}});
  MustDescribe();
  EXPECT_THAT(system_.layout.List("/"),
              AllOf(Not(Contains("recovery")), Not(Contains("twrp-device-tree"))));
}

TEST_F(SystemTest, ARecoveryRamdiskIsNotTheRoot) {
  Add({{"system/build.prop", "ro.build.version.sdk=27\n"},
       {"system/etc/init/a.rc", ""},
       {"boot/ramdisk/init.rc", ""},
       {"boot/ramdisk/sbin/recovery", ""}});
  MustDescribe();
  EXPECT_THAT(Decisions(),
              AllOf(HasSubstr("init.rc, is missing"), HasSubstr("--partition boot=boot.img")));
}

TEST_F(SystemTest, AGivenBootImageSuppliesTheFirstScript) {
  Add({{"system/build.prop", "ro.build.version.sdk=27\n"}, {"system/etc/init/a.rc", ""}});
  const test::Folder other;
  other.Add(
      {"mine.img",
       test::BootImage(0, test::Filtered(Packed({{"init.rc", "first"}}, test::Cpio), "gzip"))});
  MustDescribe({.partitions = {{.name = "boot", .value = other / "mine.img"}}});
  EXPECT_EQ(Text("/init.rc"), "first");
}

TEST_F(SystemTest, AGivenPartitionReplacesTheDumps) {
  AddFirmware();
  const test::Folder other;
  other.Add({"build.prop", "mine"});
  MustDescribe({.partitions = {{.name = "vendor", .value = other.path()}}});
  EXPECT_EQ(Text("/vendor/build.prop"), "mine");
}

TEST_F(SystemTest, AMissingVendorIsNamed) {
  Add({{"system/system/build.prop", kBuildProp}, {"system/system/etc/init/hw/init.rc", ""}});
  MustDescribe();
  EXPECT_THAT(Decisions(), HasSubstr("there is no vendor partition"));
}

TEST_F(SystemTest, AsIsTakesTheFolderForTheRoot) {
  AddFirmware();
  MustDescribe({.as_is = true});
  EXPECT_EQ(Text("/system/system/build.prop"), kBuildProp);
}

TEST_F(SystemTest, ABuildOfTwoDevicesAsksForOne) {
  Add({{"out/target/product/a/system/etc/init/a.rc", ""},
       {"out/target/product/b/system/etc/init/a.rc", ""}});
  EXPECT_THAT(std::string(Describe().message()), HasSubstr("holds 2 devices"));
}

TEST_F(SystemTest, AZipOfImagesIsTakenAsItsPartitions) {
  const std::string root =
      Ext4({{"system/build.prop", kBuildProp}, {"system/etc/init/hw/init.rc", "first"}});
  const std::string vendor = Packed({{"etc/init/hal.rc", "hal"}}, test::ErofsImage);
  Add({{"all.zip", test::Zip({{"super.img", test::SparseImage(test::SuperImage(
                                                {{"system_a", root}, {"vendor_a", vendor}}))}})}});
  MustDescribe({.tree = dump_ / "all.zip"});
  EXPECT_EQ(Text(rc::kFirstScript), "first");
  EXPECT_EQ(Text("/vendor/etc/init/hal.rc"), "hal");
}

TEST_F(SystemTest, AFileInAnImageIsNamedByTheImage) {
  Add({{"system.img", Ext4({{"system/build.prop", kBuildProp}, {"init.rc", ""}})}});
  MustDescribe();
  ASSERT_NE(system_.layout.Find("/init.rc"), nullptr);
  EXPECT_EQ(system_.NameOfSource(system_.layout.Find("/init.rc")->source), "system.img:/init.rc");
}

TEST_F(SystemTest, AnUpdatePackageIsNamed) {
  Add({{"payload.bin", "CrAU"}});
  EXPECT_THAT(std::string(Describe().message()), HasSubstr("payload.bin"));
}

}  // namespace
}  // namespace splinit::cli
