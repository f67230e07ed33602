#include "lib/storage/fstab.h"

#include <sys/mount.h>

#include <map>

#include "lib/os/files.h"
#include "lib/storage/fstab_source.h"
#include "lib/storage/mount_table.h"
#include "lib/storage/mounter.h"
#include "lib/text/lines.h"
#include "tests/boot/harness.h"

namespace splinit::storage {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

std::vector<std::string> Places(const Fstab& fstab) {
  std::vector<std::string> places;
  places.reserve(fstab.entries.size());
  for (const FstabEntry& entry : fstab.entries)
    places.push_back(Cat(entry.device, " ", entry.mount_point));
  return places;
}

FstabSource SourceIn(const test::Folder& root,
                     const std::map<std::string_view, std::string>& values) {
  return {[values](std::string_view name) { return values.contains(name) ? values.at(name) : ""; },
          root.path()};
}

TEST(Fstab, ReadsEveryColumn) {
  const Fstab fstab = ParseFstab("fstab", R"(# A comment.
/dev/a /data/ f2fs noatime,discard,nosuid,mode=1 wait,check,latemount,length=-16384,quota,fileencryption=x # More.
/dev/z none swap defaults zramsize=75%,swapprio=3,max_comp_streams=8
system /system erofs ro logical,slotselect,avb=vbmeta_system,avb_keys=/a:/b,first_stage_mount
/devices/* auto auto defaults voldmanaged=usb:auto,encryptable=userdata)");
  EXPECT_THAT(fstab.findings, IsEmpty());
  ASSERT_THAT(Places(fstab),
              ElementsAre("/dev/a /data", "/dev/z none", "system /system", "/devices/* auto"));
  const FstabEntry& data = fstab.entries[0];
  EXPECT_EQ(data.Prefix(), "fstab:2: ");
  EXPECT_EQ(data.mount_flags, MS_NOATIME | MS_NOSUID);
  EXPECT_EQ(data.options, "discard,mode=1");
  EXPECT_TRUE(data.wait && data.check && data.late_mount && data.file_encryption &&
              !data.formattable);
  EXPECT_EQ(data.length, -16384);
  EXPECT_THAT(data.flags_without_effect, ElementsAre("quota"));
  EXPECT_EQ(fstab.entries[1].zram_percent, 75);
  EXPECT_EQ(fstab.entries[1].swap_priority, 3);
  EXPECT_EQ(fstab.entries[2].vbmeta_partition, "vbmeta_system");
  EXPECT_EQ(fstab.entries[2].avb_keys, "/a:/b");
  EXPECT_FALSE(fstab.entries[3].IsMountedByInit() || fstab.entries[3].full_disk_encryption);
}

TEST(Fstab, NamesEachMistakeAndKeepsTheRest) {
  const struct {
    const char* line;
    const char* code;
    const char* message;
    size_t entries;
  } cases[] = {
      {"/dev/a /a ext4 ro", "fstab-columns", "found 4", 1},
      {"/dev/a /a ext4 ro wait, check", "fstab-columns", "'check' follows", 2},
      {"/dev/a a ext4 ro wait", "fstab-mount-point", "must begin with '/'", 1},
      {"/dev/a /a ext4 ro wait,check,=aes-256-xts", "fstab-nameless-flag", "'=aes-256-xts'", 2},
      {"/dev/a /a ext4 ro formatable", "fstab-unknown-flag", "did you mean 'formattable'", 2},
      {"/dev/a /a ext4 ro wait=5", "fstab-flag-value", "takes no value", 2},
      {"/dev/a none swap ro zramsize=300%", "fstab-flag-value", "from 0% to 200%", 2},
      {"/dev/a\xc2\xa0/a ext4 ro wait", "lookalike-character", "no-break space", 1},
      {"/boot emmc /dev/boot", "fstab-twrp", "TWRP", 1},
  };
  for (const auto& each : cases) {
    SCOPED_TRACE(each.line);
    const Fstab fstab = ParseFstab("fstab", Cat(each.line, "\n/dev/b /b ext4 ro wait\n"));
    ASSERT_EQ(fstab.findings.size(), 1);
    EXPECT_EQ(fstab.findings[0].code, each.code);
    EXPECT_EQ(fstab.findings[0].where.line, 1);
    EXPECT_THAT(fstab.findings[0].message, HasSubstr(each.message));
    EXPECT_EQ(fstab.entries.size(), each.entries);
  }
}

TEST(Fstab, AMistypedLineNeverLosesItsProtection) {
  for (const char* flags : {"wait, avb", "wait avb=vbmeta", "AVB", "avb_keys"}) {
    const Fstab fstab = ParseFstab("fstab", Cat("/dev/a /a ext4 ro ", flags));
    EXPECT_TRUE(fstab.entries.at(0).WantsVerity()) << flags;
    EXPECT_EQ(fstab.findings.size(), 1) << flags;
  }
  for (const char* flags : {"wait, fileencryption=aes-256-xts", "fileencrypton=aes-256-xts"}) {
    EXPECT_TRUE(ParseFstab("fstab", Cat("/dev/a /a ext4 rw ", flags)).entries.at(0).file_encryption)
        << flags;
  }
  EXPECT_TRUE(ParseFstab("fstab", "/dev/a /a ext4 rw forceencrpt=footer")
                  .entries.at(0)
                  .full_disk_encryption);
  EXPECT_TRUE(ParseFstab("fstab", "/dev/a /a ext4 ro wait, verify").entries.at(0).old_verity);
}

TEST(Fstab, NoAlternativeIsAWayAroundAnothersProtection) {
  const Fstab fstab = ParseFstab("fstab", R"(
v /vendor erofs ro logical,avb=vbmeta_vendor,avb_keys=/k
v /vendor ext4 ro logical
/dev/d /data ext4 rw wait
/dev/d /data f2fs rw fileencryption=x,keydirectory=/k
/dev/d /data ext4 rw recoveryonly
/dev/c /cache ext4 rw wait)");
  std::vector<std::string> protections;
  protections.reserve(fstab.entries.size());
  for (const FstabEntry& entry : fstab.entries) {
    protections.push_back(Cat(entry.avb ? "avb=" : "", entry.vbmeta_partition, entry.avb_keys,
                              entry.file_encryption ? "files" : "",
                              entry.metadata_encryption ? "+metadata" : ""));
  }
  EXPECT_THAT(protections, ElementsAre("avb=vbmeta_vendor/k", "avb=vbmeta_vendor/k",
                                       "files+metadata", "files+metadata", "", ""));
}

TEST(Fstab, MetadataEncryptionTakesBothFlagsOnOneLine) {
  for (const char* flags :
       {"keydirectory=/k", "metadata_encryption=x", "fileencryption=x,metadata_encryption=x",
        "fileencryption=x,keydirectory=",
        "keydirectory=/k\n/dev/d /data f2fs rw fileencryption=x"}) {
    const Fstab fstab = ParseFstab("fstab", Cat("/dev/d /data ext4 rw ", flags));
    EXPECT_FALSE(fstab.entries.at(0).metadata_encryption) << flags;
    EXPECT_EQ(fstab.findings.size(), 1) << flags;
  }
}

TEST(Fstab, AFurtherDeviceWithoutAKindIsReported) {
  const Fstab fstab = ParseFstab("fstab", "/dev/d /data f2fs rw device=/dev/z");
  EXPECT_EQ(fstab.findings.at(0).message,
            "'device=' takes zoned:PATH, exp:PATH or exp_alias:PATH, not '/dev/z'");
}

TEST(SuperPartition, HasTheSlotsSuffixOnlyIfItIsNamedAndNotForced) {
  const auto name = [](std::map<std::string, std::string> arguments) {
    return SuperPartitionName([&](std::string_view key) { return arguments[std::string(key)]; });
  };
  EXPECT_EQ(name({{"slot_suffix", "_b"}}), "super");
  EXPECT_EQ(name({{"super_partition", "system"}}), "system");
  EXPECT_EQ(name({{"super_partition", "system"}, {"slot_suffix", "_b"}}), "system_b");
  EXPECT_EQ(
      name(
          {{"force_super_partition", "big"}, {"super_partition", "system"}, {"slot_suffix", "_b"}}),
      "big");
}

TEST(Fstab, ReadsFilesAsPeopleSaveThem) {
  const std::string plain = "/dev/a\t/a ext4 ro wait,avb";
  std::string utf16 = "\xff\xfe";
  for (const char letter : plain + "\r\n") utf16 += {letter, '\0'};
  for (const std::string& bytes :
       {plain, "\xef\xbb\xbf" + plain + "\r\n", "# caf\xe9\n" + plain, utf16}) {
    const Fstab fstab = ParseFstab("fstab", bytes);
    EXPECT_THAT(fstab.findings, IsEmpty());
    ASSERT_THAT(Places(fstab), ElementsAre("/dev/a /a"));
    EXPECT_TRUE(fstab.entries[0].avb);
  }
}

// Gives the number of entries.
size_t ExpectSoundFstabsIn(const std::string& folder) {
  const std::string paths = test::Shell("find " + folder + " -type f -name '*fstab*'").out;
  size_t entries = 0;
  for (const text::Line& path : text::ContentLines(paths)) {
    const Fstab fstab = ParseFstab(path.text, os::ReadFile(std::string(path.text)).value());
    entries += fstab.entries.size();
    for (const model::Finding& finding : fstab.findings) {
      EXPECT_NE(finding.code, "fstab-unknown-flag") << path.text << ": " << finding.message;
      EXPECT_NE(finding.severity, model::Severity::kError) << path.text << ": " << finding.message;
    }
  }
  return entries;
}

TEST(Fstab, KnowsEveryFlagOfThePhone) {
  EXPECT_EQ(ExpectSoundFstabsIn(test::SourcePath("tests/trees")), 9);
}

TEST(Fstab, KnowsEveryFlagInTheCorpus) {
  SKIP_WITHOUT_CORPUS();
  EXPECT_GT(ExpectSoundFstabsIn(test::CorpusPath("")), 150);
}

TEST(Fstab, GroupsNeighboursButNoOverlay) {
  const Fstab fstab = ParseFstab(
      "fstab", "a /a erofs ro wait\na /a ext4 ro wait\no /a overlay ro wait\nb /b ext4 ro wait\n");
  std::vector<size_t> sizes;
  for (const auto group : GroupAlternatives(fstab.entries)) sizes.push_back(group.size());
  EXPECT_THAT(sizes, ElementsAre(2, 1, 1));
}

TEST(FstabSource, SearchesBySuffixThenHardwareThenPlatform) {
  const test::Folder root;
  const FstabSource source =
      SourceIn(root, {{"fstab_suffix", "s"}, {"hardware", "h"}, {"hardware.platform", "p"}});
  EXPECT_THAT(source.FindFile().status().ToString(),
              HasSubstr("/odm/etc/fstab.s, /vendor/etc/fstab.s"));
  for (const std::string path : {"odm/etc/fstab.p", "first_stage_ramdisk/fstab.h", "fstab.h",
                                 "vendor/etc/fstab.h", "odm/etc/fstab.h", "fstab.s"}) {
    root.Add({path, ""});
    EXPECT_EQ(source.FindFile().value(), "/" + path);
  }
  root.Add({"system/bin/recovery", ""});
  root.Add({"etc/recovery.fstab", ""});
  EXPECT_EQ(source.FindFile().value(), "/etc/recovery.fstab");
}

TEST(FstabSource, PutsTheDeviceTreeFirstAndAppliesSlotsAndSkips) {
  const test::Folder root;
  const auto set = [&](const std::string& path, const std::string& value) {
    root.Add({"proc/device-tree/firmware/android/" + path, value + '\0'});
  };
  set("compatible", "android,firmware");
  set("fstab/compatible", "android,fstab");
  for (const std::string node : {"fstab/vendor/", "fstab/odm/", "fstab/zeta/"}) {
    set(node + "dev", "/dev/" + os::Basename(node));
    set(node + "type", "ext4");
    set(node + "mnt_flags", "ro");
    set(node + "fsmgr_flags", "wait,slotselect");
  }
  set("fstab/odm/status", "disabled");
  set("fstab/zeta/mnt_point", "/alpha");
  set("fstab/half/dev", "/dev/half");
  root.Add({"fstab.h",
            "system /postinstall ext4 ro logical,slotselect_other\noem /oem ext4 ro logical\n"});
  root.Add({"system/system_ext/etc/init/config/skip_mount.cfg", "# Comment\r\n/oe*\r\n"});

  const Fstab fstab =
      SourceIn(root, {{"hardware", "h"}, {"slot_suffix", "_b"}}).ReadDefault().value();
  EXPECT_THAT(Places(fstab),
              ElementsAre("/dev/zeta_b /alpha", "/dev/vendor_b /vendor", "system_a /postinstall"));
  EXPECT_TRUE(fstab.entries[0].first_stage_mount);
  ASSERT_EQ(fstab.findings.size(), 1);
  EXPECT_THAT(fstab.findings[0].message, HasSubstr("lacks the property 'type'"));
  EXPECT_THAT(SourceIn(root, {}).Read("/fstab.h").status().ToString(),
              HasSubstr("/fstab.h:1: 'slotselect' needs a slot"));
}

// No device is ever found, so nothing is mounted.
TEST(Mounter, DoesNotFallBackToAPlainLineFromAnotherSource) {
  for (const char* flag : {"avb", "fileencryption=x", "fileencryption=x,keydirectory=/k"}) {
    const FstabEntry entries[] = {
        ParseFstab("tree", Cat("/no/guarded /no/place ext4 ro ", flag)).entries.at(0),
        ParseFstab("file", "/no/plain /no/place ext4 ro wait").entries.at(0)};
    std::vector<std::string> tried;
    const Mounter mounter{.find_device =
                              [&](const FstabEntry& entry) {
                                tried.push_back(entry.device);
                                return absl::NotFoundError("missing");
                              },
                          .has_vold = true};
    EXPECT_THAT(
        mounter.Mount(entries).status().ToString(),
        HasSubstr("file:1: /no/place not mounted: it lacks the verification or encryption"));
    EXPECT_THAT(tried, ElementsAre("/no/guarded")) << flag;
  }
}

TEST(MountTable, UndoesEscapes) { EXPECT_EQ(UnescapeMountPath("/a\\040b\\134"), "/a b\\"); }

}  // namespace
}  // namespace splinit::storage
