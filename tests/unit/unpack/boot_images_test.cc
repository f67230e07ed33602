#include "tests/unit/unpack/fixture.h"

namespace splinit::unpack {
namespace {

class BootImages : public UnpackTest {
 protected:
  static std::string Ramdisk(const std::string& file, const std::string& filter) {
    const test::Folder folder;
    folder.Add({file, file});
    folder.Add({"last", file});
    return test::Filtered(test::Cpio(folder.path()), filter);
  }
  static std::vector<std::string> Names(const std::string& folder) {
    return Value(os::ListDirectory(folder + "/ramdisk"));
  }
};

TEST_F(BootImages, EveryHeaderGivesItsRamdiskAndCommandLine) {
  const std::string cmdline = "a=" + std::string(600, 'b') + " c=d";
  for (uint32_t version = 0; version <= 4; ++version) {
    const std::string ramdisk = Ramdisk("init", version % 2 == 0 ? "gzip" : "lz4 -l");
    const std::string image = test::BootImage(version, ramdisk, cmdline);
    const std::string folder = Value(UnpackImages(Input(Cat(version, "/boot.img"), image)))["boot"];
    EXPECT_EQ(Text(folder + "/ramdisk/init"), "init") << version;
    EXPECT_EQ(Text(folder + "/cmdline"), cmdline) << version;
    EXPECT_EQ(Text(folder + "/bootconfig"), "") << version;
  }
}

TEST_F(BootImages, ThoseOfMkbootimgAreRead) {
  Input("a", Ramdisk("a", "gzip"));
  Input("b", Ramdisk("b", "lz4 -l"));
  const test::Result made = test::Shell(
      "cd " + inputs_.path() +
      " && mkbootimg --header_version 3 --kernel a --dtb a --ramdisk a --cmdline a=1 -o boot.img"
      " --vendor_ramdisk b --vendor_cmdline b=2 --vendor_boot vendor_boot.img");
  ASSERT_EQ(made.status, 0) << made;
  auto folders = Value(UnpackImages(inputs_.path()));
  EXPECT_THAT(Names(folders["boot"]), ElementsAre("a", "last"));
  EXPECT_THAT(Names(folders["vendor_boot"]), ElementsAre("b", "last"));
  EXPECT_EQ(Text(folders["boot"] + "/cmdline"), "a=1");
  EXPECT_EQ(Text(folders["vendor_boot"] + "/cmdline"), "b=2");
}

TEST_F(BootImages, VendorBootLeavesOutTheFragmentForRecovery) {
  Input("vendor_boot_a.img",
        test::VendorBootImage(4,
                              {{Ramdisk("platform", "lz4 -l")},
                               {Ramdisk("recovery", "lz4 -l"), test::RamdiskFragment::kRecovery},
                               {Ramdisk("modules", "gzip"), test::RamdiskFragment::kDlkm}},
                              "a=1", "androidboot.hardware=b\n"));
  const std::string folder = Value(UnpackImages(inputs_.path()))["vendor_boot"];
  EXPECT_THAT(Names(folder), ElementsAre("last", "modules", "platform"));
  EXPECT_EQ(Text(folder + "/cmdline"), "a=1");
  EXPECT_EQ(Text(folder + "/bootconfig"), "androidboot.hardware=b\n");
}

TEST_F(BootImages, ConcatenatedArchivesOverlayEachOther) {
  const std::string padding(7, '\0');
  const std::vector<std::string> filters = {"cat", "gzip", "lz4 -l"};
  for (const std::string& first : filters) {
    for (const std::string& second : filters) {
      for (const std::string& gap : {std::string(), padding}) {
        SCOPED_TRACE(Cat(first, ", ", gap.size(), " zeros, ", second));
        const std::string image = Input(Cat(first, second, gap.size(), "/ramdisk.img"),
                                        Cat(Ramdisk("a", first), gap, Ramdisk("b", second), gap));
        const std::string folder = Value(UnpackImages(image))["boot"];
        EXPECT_THAT(Names(folder), ElementsAre("a", "b", "last"));
        EXPECT_EQ(Text(folder + "/ramdisk/last"), "b");
      }
    }
  }
}

TEST_F(BootImages, OneWithoutARamdiskGivesAnEmptyFolder) {
  Input("boot.img", test::BootImage(4, ""));
  EXPECT_THAT(Names(Value(UnpackImages(inputs_.path()))["boot"]), IsEmpty());
}

TEST_F(BootImages, DamageIsExplained) {
  const std::string ramdisk = Ramdisk("init", "gzip");
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"ANDROID!", "ends within its header"},
      {test::BootImage(2, ramdisk).substr(0, 8200), "its ramdisk ends at"},
      {test::BootImage(2, ramdisk.substr(0, ramdisk.size() / 2)), "its ramdisk: truncated"},
      {test::BootImage(5, ramdisk), "header version 5"},
      {"something else", "no boot image's header"},
  };
  for (const auto& [bytes, cause] : cases) {
    EXPECT_THAT(Error(UnpackImages(Input("boot.img", bytes))),
                AllOf(HasSubstr("boot.img: "), HasSubstr(cause)));
  }
}

}  // namespace
}  // namespace splinit::unpack
