#include "tools/cli/patch/ramdisk_editor.h"

#include <sys/stat.h>

#include "lib/storage/bytes.h"
#include "tests/boot/harness.h"
#include "tests/images/images.h"

namespace splinit::cli {
namespace {

using test::Filtered;
using testing::HasSubstr;

std::string ArchiveOf(const test::NamedBytes& files) {
  Ramdisk ramdisk;
  for (const auto& [path, content] : files) ramdisk.Add(path, S_IFREG | 0644, content);
  return ramdisk.Encode();
}

// With the new /init, or the error.
std::string Edited(const std::string& bytes, const std::string& init = "new") {
  Ramdisk files;
  files.Add("/init", S_IFREG | 0755, init);
  const auto editor = RamdiskEditor::Read(bytes);
  const auto edited = editor.ok() ? editor->WithInit(files) : editor.status();
  return edited.ok() ? *edited : Cat(edited.status().message());
}

std::string InitOf(const std::string& archive) { return Filtered(archive, "bsdtar -xOf - init"); }

TEST(RamdiskEditor, KeepsTheCompression) {
  const std::string plain = ArchiveOf({{"/a", "1"}, {"/init", "old"}, {"/z", "2"}});
  for (const std::string tool : {"gzip", "lz4", "lz4 -l", "xz", "lzma", "bzip2", "zstd"}) {
    const std::string packed = Filtered(plain, tool);
    const std::string edited = Edited(packed);
    EXPECT_EQ(edited.substr(0, 3), packed.substr(0, 3)) << tool;
    EXPECT_EQ(Filtered(edited, tool + " -d"), Edited(plain)) << tool;
  }
}

TEST(RamdiskEditor, ChangesNothingButInit) {
  const std::string before = ArchiveOf({{"/a", "1"}, {"/init", "old"}, {"/z", "2"}});
  const std::string after = Edited(before);
  EXPECT_EQ(Filtered(after, "bsdtar -tf -"), "a\ninit\nz\n");
  EXPECT_EQ(InitOf(after), "new");
  EXPECT_THAT(after, testing::StartsWith(before.substr(0, before.find("070701", 1))));
  EXPECT_THAT(after, testing::EndsWith(before.substr(before.find("old") + 4)));
}

TEST(RamdiskEditor, GivesXzTheCheckThatTheKernelKnows) {
  constexpr char kCrc32 = 1;
  EXPECT_EQ(Edited(Filtered(ArchiveOf({{"/init", "old"}}), "xz")).at(7), kCrc32);
}

TEST(RamdiskEditor, WritesLegacyLz4InSeveralBlocks) {
  const std::string large(9 << 20, 'x');
  const std::string edited = Edited(Filtered(ArchiveOf({{"/init", "old"}}), "lz4 -l"), large);
  EXPECT_TRUE(InitOf(Filtered(edited, "lz4 -d")) == large);
}

TEST(RamdiskEditor, CorrectsASizeThatFollowsTheStream) {
  const auto size_of = [](const std::string& bytes) {
    return storage::LittleWriter().U32(bytes.size()).bytes();
  };
  const std::string plain = ArchiveOf({{"/init", "a longer one"}});
  const std::string packed = Filtered(plain, "lz4 -l");
  EXPECT_EQ(Edited(packed + size_of(plain)), Edited(packed) + size_of(Edited(plain)));
}

TEST(RamdiskEditor, RewritesOnlyTheArchiveWhoseInitCounts) {
  for (const std::string tool : {"gzip", "lz4", "lz4 -l", "xz", "lzma", "bzip2", "zstd"}) {
    const std::string first = Filtered(ArchiveOf({{"/init", "hidden"}}), tool);
    const std::string second = Filtered(ArchiveOf({{"/init", "old"}}), tool);
    const std::string third = Filtered(ArchiveOf({{"/module", "1"}}), "gzip");
    const std::string gap(5, '\0');
    EXPECT_EQ(Edited(Cat(first, gap, second, gap, third)),
              Cat(first, gap, Edited(second), gap, third))
        << tool;
  }
}

TEST(RamdiskEditor, KeepsAPlainArchiveAligned) {
  const std::string plain = ArchiveOf({{"/module", "1"}});
  std::string packed = Filtered(ArchiveOf({{"/init", "old"}}), "gzip");
  packed.resize(storage::RoundUp(packed.size(), 4));
  for (const char* init : {"a", "ab", "abc", "abcdefg"}) {
    EXPECT_EQ(Edited(packed + plain, init).find(plain) % 4, 0U) << init;
  }
}

TEST(RamdiskEditor, ReplacesALinkAndLeavesItsTarget) {
  Ramdisk recovery;
  recovery.Add("/init", S_IFLNK | 0777, "/system/bin/init");
  recovery.Add("/system/bin/init", S_IFREG | 0755, "recovery's");
  const std::string before = recovery.Encode();
  EXPECT_EQ(RamdiskEditor::Read(before)->Content("/init"), "recovery's");
  EXPECT_EQ(InitOf(Edited(before)), "new");
  EXPECT_EQ(Filtered(Edited(before), "bsdtar -xOf - system/bin/init"), "recovery's");
}

TEST(RamdiskEditor, FindsInitUnderADotAndASlash) {
  const test::Folder folder;
  folder.Add({"init", "old"});
  EXPECT_EQ(InitOf(Edited(test::Cpio(folder.path()))), "new");
}

TEST(RamdiskEditor, ExplainsDamage) {
  const std::string plain = ArchiveOf({{"/init", "old"}});
  std::string wrong_sum = Filtered(plain, "gzip");
  wrong_sum[wrong_sum.size() - 5] ^= 1;
  EXPECT_THAT(Edited(wrong_sum), HasSubstr("gzip: incorrect data check"));
  EXPECT_THAT(Edited(wrong_sum.substr(0, 30)), HasSubstr("gzip: the stream has no end"));
  EXPECT_THAT(Edited(plain.substr(0, 117)), HasSubstr("the cpio entry at byte 0 has no end"));
  EXPECT_THAT(Edited(plain.substr(0, 120)), HasSubstr("has no trailer"));
  EXPECT_THAT(Edited(plain + "junk"), HasSubstr(Cat("from byte ", plain.size(), ": damaged")));
  EXPECT_THAT(Edited(Filtered(std::string(200, 'x'), "gzip")), HasSubstr("no cpio header"));
  EXPECT_THAT(Edited(std::string(9, '\0')), HasSubstr("holds no cpio archive"));
}

}  // namespace
}  // namespace splinit::cli
