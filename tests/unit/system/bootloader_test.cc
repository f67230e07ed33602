#include "tests/unit/system/fixture.h"

namespace splinit::cli {
namespace {

constexpr char kImportsHardware[] = "import /vendor/etc/init/hw/init.${ro.hardware}.rc\n";

test::File BoardScript(const std::string& name, const std::string& content = "") {
  return {Cat("vendor/etc/init/hw/init.", name, ".rc"), content};
}

TEST_F(SystemTest, HardwareIsTheScriptThatImportsTheOthers) {
  AddFirmware(kImportsHardware);
  Add({BoardScript("board", "import /vendor/etc/init/hw/init.target.rc\n"),
       BoardScript("target", std::string(500, '#')), BoardScript("board.usb")});
  MustDescribe();
  EXPECT_THAT(system_.boot_arguments, ElementsAre("androidboot.hardware=board"));
  EXPECT_THAT(Decisions(), Not(HasSubstr("candidates")));
}

TEST_F(SystemTest, AmbiguousHardwareNamesTheCandidates) {
  AddFirmware(kImportsHardware);
  Add({BoardScript("a"), BoardScript("b"), {"vendor/etc/fstab.b", "/dev/a /data ext4 rw wait\n"}});
  MustDescribe();
  EXPECT_THAT(Decisions(),
              HasSubstr("ro.hardware=b, from the names of the scripts (other candidates: a)"));
}

TEST_F(SystemTest, ThePlatformIsToldFromTheHardware) {
  AddFirmware(kImportsHardware);
  Add({BoardScript("phone", "import /vendor/etc/init/hw/init.${ro.boot.hardware.platform}.rc\n"),
       BoardScript("chip", "on fs\n  mount_all /vendor/etc/fstab.${ro.boot.hardware.platform}\n"),
       {"vendor/etc/fstab.chip", "/dev/a /data ext4 rw wait\n"}});
  MustDescribe();
  EXPECT_THAT(system_.boot_arguments,
              ElementsAre("androidboot.hardware=phone", "androidboot.hardware.platform=chip"));
}

TEST_F(SystemTest, HardwareComesFromAPropFileBeforeTheScripts) {
  AddFirmware(kImportsHardware);
  Add({BoardScript("a"), {"vendor/build.prop", "ro.hardware=b\n"}});
  MustDescribe();
  EXPECT_THAT(system_.boot_arguments, ElementsAre("androidboot.hardware=b"));
}

class BootImageNotes : public SystemTest, public testing::WithParamInterface<test::File> {};

TEST_P(BootImageNotes, GiveTheHardware) {
  AddFirmware(kImportsHardware);
  Add({BoardScript("a"), GetParam()});
  MustDescribe();
  EXPECT_THAT(system_.boot_arguments, ElementsAre("androidboot.hardware=b"));
}

INSTANTIATE_TEST_SUITE_P(
    System, BootImageNotes,
    testing::Values(
        test::File{"boot/info.txt", "cmdline: quiet androidboot.hardware=b\r\n"},
        test::File{"boot/header", "cmdline=androidboot.hardware=b"},
        test::File{"bootimg/img_info.json", R"({"cmdline": "androidboot.hardware=b", "a": 1})"},
        test::File{"vendor_boot/bootconfig", "androidboot.hardware = \"b\"\n"},
        test::File{"boot/info.json", R"({"cmdline":"androidboot.hardware\u003db","a":"c"})"},
        test::File{"boot/cmdline", std::string("androidboot.hardware=b\0\0", 24)},
        test::File{"boot/info.txt", "\x1b[1mandroidboot.hardware=b\x1b[0m\n"},
        test::File{"boot/bootconfig", "androidboot.hardware\u00a0 =\tb\n"},
        test::File{"boot.img", test::BootImage(2, "", "androidboot.hardware=b")}));

TEST_F(SystemTest, TheUsersHardwareWins) {
  AddFirmware(kImportsHardware);
  Add({BoardScript("a"), {"boot/cmdline", "androidboot.hardware=b"}});
  MustDescribe({.init_arguments = {"splinit.prop.ro.hardware=mine"}});
  EXPECT_THAT(system_.boot_arguments, ElementsAre("androidboot.hardware=mine"));
}

TEST_F(SystemTest, TheBoardsStorageIsKeptApartFromAnImagesOwn) {
  AddFirmware();
  Add({{"boot/cmdline", "androidboot.boot_devices=soc/ufs"}});
  MustDescribe();
  EXPECT_THAT(system_.boot_arguments, IsEmpty());
  EXPECT_THAT(system_.board_arguments, ElementsAre("androidboot.boot_devices=soc/ufs"));
}

TEST_F(SystemTest, ABootconfigsListIsOneValue) {
  AddFirmware();
  Add({{"boot/bootconfig", "androidboot.boot_devices = \"soc/a\", \"soc/b\"\n"}});
  MustDescribe();
  EXPECT_THAT(system_.board_arguments, ElementsAre("androidboot.boot_devices=soc/a,soc/b"));
}

TEST_F(SystemTest, MountAllWithoutAPathGetsAnFstab) {
  AddFirmware(Cat(kImportsHardware, "on fs\n  mount_all --early\n"));
  Add({BoardScript("a"),
       {"vendor/etc/fstab.emmc", "/dev/a /data ext4 rw wait\n"},
       {"vendor/etc/fstab.default", "/dev/a /data ext4 rw wait,slotselect\n"}});
  MustDescribe();
  EXPECT_THAT(system_.board_arguments,
              ElementsAre("androidboot.fstab_suffix=default", "androidboot.slot_suffix=_a"));
}

TEST_F(SystemTest, WithoutAVendorTheZygoteSuitsTheProcessors) {
  AddFirmware("import /system/etc/init/hw/init.${ro.zygote}.rc\n");
  Add({{"system/system/build.prop", Cat(kBuildProp, "ro.system.product.cpu.abilist=arm64-v8a\n")},
       {"system/system/etc/init/hw/init.zygote32.rc", "# longer"},
       {"system/system/etc/init/hw/init.zygote64.rc", ""}});
  MustDescribe();
  EXPECT_THAT(system_.boot_arguments, ElementsAre("splinit.prop.ro.zygote=zygote64"));
}

}  // namespace
}  // namespace splinit::cli
