// What each kind of input says of owners, modes, capabilities and labels.
#include <sys/stat.h>

#include "lib/storage/bytes.h"
#include "lib/text/numbers.h"
#include "tests/unit/system/fixture.h"
#include "tools/cli/system/input_attributes.h"

namespace splinit::cli {
namespace {

class InputAttributesTest : public SystemTest {
 protected:
  // "UID:GID MODE MASK LABEL", where the mask is that of the permitted capabilities.
  std::string Row(const std::string& path) const {
    const unpack::AttributeTable table = InputAttributes(system_);
    if (!table.contains(path)) return "none";
    const unpack::FileAttributes& row = table.at(path);
    storage::LittleReader reader(row.capabilities);
    reader.U32();
    uint64_t mask = reader.U32();
    reader.U32();
    mask |= uint64_t{reader.U32()} << 32;
    return Cat(row.uid, ":", row.gid, " ", text::ModeText(row.mode), " ", absl::Hex(mask), " ",
               row.label);
  }

  std::string Warnings() const {
    testing::internal::CaptureStderr();
    InputAttributes(system_);
    return testing::internal::GetCapturedStderr();
  }

  // Runs in the dump. $O is another folder.
  void Run(const std::string& script) const {
    const test::Result result = test::Shell(
        Cat("set -e; PATH=$PATH:/sbin; O=", other_.path(), "; cd ", dump_.path(), "\n", script));
    ASSERT_EQ(result.status, 0) << result;
  }

  void DescribeTar(const std::string& script) {
    Run(script);
    MustDescribe({.tree = other_ / "a.tar"});
  }

  void AddVendorImage() {
    Add({{"system/system/build.prop", kBuildProp},
         {"system/system/etc/init/hw/init.rc", ""},
         {"vendor.img", Ext4({{"bin/hal", "#!", 0755}, {"etc/init/a.rc", ""}})}});
    Run(R"(debugfs -w -f - vendor.img <<'END'
sif bin/hal uid 1001
sif bin/hal gid 2000
sif bin/hal mode 0102750
ea_set bin/hal security.capability \001\000\000\002\000\004\000\000\000\000\000\000\020\000\000\000\000\000\000\000
ea_set bin/hal security.selinux u:object_r:hal_exec:s0\000
sif etc/init/a.rc uid 7
sif etc/init/a.rc gid 8
sif bin uid 0
sif bin gid 2000
sif bin mode 040751
ea_set bin security.selinux u:object_r:folder:s0\000
END)");
  }

  static std::string Rule(mode_t mode, uint16_t owner, uint64_t mask, const std::string& pattern) {
    const size_t size = storage::RoundUp(pattern.size() + 1, 8);
    storage::LittleWriter writer;
    return writer.U16(16 + size)
        .U16(mode)
        .U16(owner)
        .U16(owner)
        .U64(mask)
        .Text(pattern, size)
        .bytes();
  }

  const test::Folder other_;
};

TEST_F(InputAttributesTest, AnExt4ImageHasAllFour) {
  AddVendorImage();
  MustDescribe();
  EXPECT_EQ(Row("/vendor/bin/hal"), "1001:2000 2750 1000000400 u:object_r:hal_exec:s0");
  EXPECT_EQ(Row("/vendor/bin"), "0:2000 0751 0 u:object_r:folder:s0");
}

TEST_F(InputAttributesTest, ARewrittenFileKeepsThemAndALinkInItsPlaceDoesNot) {
  AddVendorImage();
  MustDescribe();
  system_.layout.Replace("/vendor/etc/init/a.rc", {.kind = LayoutEntry::Kind::kText});
  system_.layout.Replace("/vendor/bin/hal", {.kind = LayoutEntry::Kind::kLink, .source = "x"});
  EXPECT_EQ(Row("/vendor/etc/init/a.rc"), "7:8 0644 0 ");
  EXPECT_EQ(Row("/vendor/bin/hal"), "none");
}

TEST_F(InputAttributesTest, AnErofsImageHasThemAndSplinitsInitDoesNotTakeThem) {
  AddFirmware();
  Add({{"system/system/bin/init", "\177ELF"}, {"system/system/bin/a", "", 0750}});
  other_.Add({"contexts", "/.* u:object_r:any:s0\n/system/bin/a u:object_r:a_exec:s0\n"});
  Run("mkfs.erofs -zlz4 --force-uid=70000 --force-gid=2000 --file-contexts=$O/contexts "
      "$O/system.img system");
  MustDescribe({.tree = other_ / "system.img"});
  EXPECT_EQ(Row("/system/bin/a"), "70000:2000 0750 0 u:object_r:a_exec:s0");
  EXPECT_EQ(Row("/system/build.prop"), "70000:2000 0644 0 u:object_r:any:s0");
  EXPECT_EQ(Row("/system/bin/init"), "none");
}

TEST_F(InputAttributesTest, AnImageWhoseAttributesAreDamagedSaysSo) {
  AddVendorImage();
  Run("debugfs -w -R 'sif bin/hal file_acl 1' vendor.img");
  MustDescribe();
  EXPECT_EQ(Text("/vendor/bin/hal"), "#!");
  EXPECT_THAT(Warnings(),
              HasSubstr("of /vendor are not kept: the extended attributes of /bin/hal"));
}

TEST_F(InputAttributesTest, ARamdiskHasItsModes) {
  Add({{"system/build.prop", kBuildProp},
       {"boot.img", test::BootImage(0, Packed({{"init.rc", "", 0750}}, test::Cpio))}});
  MustDescribe();
  EXPECT_THAT(Row("/init.rc"), HasSubstr(" 0750 "));
}

TEST_F(InputAttributesTest, ATarFileHasThem) {
  AddFirmware();
  Add({{"vendor/bin/hal", "#!", 0750}});
  DescribeTar(
      "tar cf $O/a.tar --format=pax --owner=0 --group=0 --exclude=hal .\n"
      "tar rf $O/a.tar --format=pax --owner=:1001 --group=:2000 "
      "--pax-option=SCHILY.xattr.security.selinux:=u:object_r:hal_exec:s0 ./vendor/bin/hal");
  EXPECT_EQ(Row("/vendor/bin/hal"), "1001:2000 0750 0 u:object_r:hal_exec:s0");
}

TEST_F(InputAttributesTest, ATarFileOfOneUsersFilesHasNone) {
  AddFirmware();
  DescribeTar("tar cf $O/a.tar --owner=:1000 --group=:1000 --mode=g+w $(find . -type f)");
  EXPECT_THAT(InputAttributes(system_), IsEmpty());
}

TEST_F(InputAttributesTest, ACheckoutHasNone) {
  AddFirmware();
  Add({{"vendor/a", "", 0664}, {"vendor/b", "", 0600}});
  MustDescribe();
  EXPECT_THAT(InputAttributes(system_), IsEmpty());
}

TEST_F(InputAttributesTest, AFolderThatRootHasExtractedHasThem) {
  AddFirmware();
  Add({{"vendor/bin/hal", "#!", 0750},
       {"vendor/etc/fs_config_files", Rule(0755, 1, 0x400, "vendor/bin/hal")}});
  if (geteuid() != 0 || chown((dump_ / "vendor/bin/hal").c_str(), 1001, 2000) != 0) {
    GTEST_SKIP() << "only root can give a file away";
  }
  MustDescribe();
  EXPECT_EQ(Row("/vendor/bin/hal"), "1001:2000 0750 400 ");
}

TEST_F(InputAttributesTest, TheFirstRuleOfThePartitionsTablesCounts) {
  AddFirmware();
  Add({{"vendor/bin/hw/a", ""},
       {"vendor/bin/hw/b", ""},
       {"vendor/odm/bin/c", ""},
       {"vendor/dsp/inner/d", ""},
       {"system/system/etc/fs_config_files", Rule(0750, 1, 1ull << 36, "vendor/bin/hw/a")},
       {"vendor/etc/fs_config_files",
        Rule(0755, 2, 0, "vendor/bin/*") + Rule(0700, 3, 0, "odm/bin/c")},
       {"vendor/etc/fs_config_dirs", Rule(0771, 4, 0, "vendor/dsp/")}});
  MustDescribe();
  EXPECT_EQ(Row("/vendor/bin/hw/a"), "1:1 0750 1000000000 ");
  EXPECT_EQ(Row("/vendor/bin/hw/b"), "2:2 0755 0 ");
  EXPECT_EQ(Row("/vendor/odm/bin/c"), "3:3 0700 0 ");
  EXPECT_EQ(Row("/vendor/dsp/inner"), "4:4 0771 0 ");
  EXPECT_EQ(Row("/vendor/dsp/inner/d"), "none");
}

TEST_F(InputAttributesTest, TargetFilesHaveThemInTheirTables) {
  Add({{"SYSTEM/build.prop", kBuildProp},
       {"SYSTEM/bin/run as", ""},
       {"ROOT/init.rc", ""},
       {"VENDOR/build.prop", ""},
       {"META/root_filesystem_config.txt", " 0 0 755 selabel=u:object_r:rootfs:s0\n"},
       {"META/filesystem_config.txt",
        "system/bin/run as 0 2000 750 selabel=u:object_r:runas_exec:s0 capabilities=0xc0\n"},
       {"META/vendor_filesystem_config.txt", "vendor 0 2000 755 capabilities=0x0\n"}});
  MustDescribe();
  EXPECT_EQ(Row("/"), "0:0 0755 0 u:object_r:rootfs:s0");
  EXPECT_EQ(Row("/system/bin/run as"), "0:2000 0750 c0 u:object_r:runas_exec:s0");
  EXPECT_EQ(Row("/vendor"), "0:2000 0755 0 ");
}

TEST_F(InputAttributesTest, ADamagedTableIsNamed) {
  AddFirmware();
  Add({{"vendor/etc/fs_config_files", Rule(0755, 1, 0, "a") + "\x40"},
       {"META/vendor_filesystem_config.txt", "vendor 0 0 755\nvendor/a 0 shell 755\n"}});
  MustDescribe();
  EXPECT_THAT(Warnings(), AllOf(HasSubstr("/vendor/etc/fs_config_files: record 2 is truncated"),
                                HasSubstr("META/vendor_filesystem_config.txt: line 2")));
}

}  // namespace
}  // namespace splinit::cli
