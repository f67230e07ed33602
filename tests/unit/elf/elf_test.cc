#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <map>

#include "lib/elf/libraries.h"
#include "lib/os/files.h"
#include "tests/unit/elf/sample.h"

namespace splinit::elf {
namespace {

using test::ElfFile;
using test::kArm;
using test::kArm64;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

using Disk = std::map<std::string, std::string>;
constexpr char kGlibc[] = "/lib/ld-linux-aarch64.so.1";
constexpr char kBionic[] = "/system/bin/linker64";
constexpr char kUnreadable[] = "unreadable";

std::string Library(std::vector<std::string> needed = {}, Target target = kArm64) {
  return ElfFile({.target = target, .needed = std::move(needed)});
}

std::string Program(const char* loader, std::vector<std::string> needed) {
  return ElfFile({.target = kArm64, .interpreter = loader, .needed = std::move(needed)});
}

std::vector<std::string> Missing(const Disk& disk, const std::string& program, bool treble = false,
                                 const std::string& library_path = "") {
  const auto resolve = [](const std::string& path) {
    return std::filesystem::path(path).lexically_normal().string();
  };
  const auto open = [&](const std::string& path) -> absl::StatusOr<ReadAt> {
    const auto file = disk.find(resolve(path));
    if (file == disk.end()) return absl::NotFoundError(path);
    if (file->second == kUnreadable) return absl::PermissionDeniedError(path);
    return ReadFrom(file->second);
  };
  const auto list = [&](const std::string& folder) {
    std::set<std::string> names;
    for (const auto& [path, content] : disk) {
      const size_t start = folder.size() + 1;
      if (os::IsBelow(path, folder))
        names.insert(path.substr(start, path.find('/', start) - start));
    }
    return std::vector(names.begin(), names.end());
  };
  std::vector<std::string> lines;
  for (const MissingLibrary& missing :
       LibraryFinder({open, list, resolve}, treble).FindMissing(program, library_path)) {
    lines.push_back(missing.Describe());
  }
  return lines;
}

TEST(ElfObject, IsReadInEachWordSizeAndByteOrder) {
  for (const Target target :
       {kArm64, kArm, Target{EM_MIPS, false, true}, Target{EM_S390, true, true}}) {
    const std::string file =
        ElfFile({target, "/ld", "me.so", {"a.so", "b.so"}, "/r", "/u"}, "words");
    const auto object = ReadObject(ReadFrom(file));
    ASSERT_TRUE(object.ok()) << object.status();
    EXPECT_EQ(object->target, target);
    EXPECT_THAT(object->needed, ElementsAre("a.so", "b.so"));
    EXPECT_THAT((std::vector{object->interpreter, object->soname, object->rpath, object->runpath}),
                ElementsAre("/ld", "me.so", "/r", "/u"));
    EXPECT_EQ(ReadConstants(ReadFrom(file)), "words");
  }
}

TEST(ElfObject, IsReadFromARealLinkersOutput) {
  const std::string shell = *os::ReadFile("/bin/sh");
  const auto object = ReadObject(ReadFrom(shell));
  ASSERT_TRUE(object.ok()) << object.status();
  EXPECT_THAT(object->needed, testing::Contains("libc.so.6"));
  EXPECT_TRUE(os::Exists(object->interpreter));
}

TEST(ElfObject, IsRefusedIfCutShort) {
  const std::string file = Library({"a.so"});
  for (const size_t size : {0, 20, 100, 520}) {
    EXPECT_FALSE(ReadObject(ReadFrom(std::string_view(file).substr(0, size))).ok()) << size;
  }
}

TEST(Libraries, FollowsNeedsOfNeedsThroughACycle) {
  EXPECT_THAT(Missing({{"/p", Program(kGlibc, {"a.so", "ld-linux-aarch64.so.1"})},
                       {"/lib/a.so", Library({"b.so"})},
                       {"/usr/lib/aarch64-linux-gnu/b.so", Library({"a.so", "c.so"})}},
                      "/p"),
              ElementsAre("c.so (through a.so, b.so), which is not in "
                          "/usr/lib/aarch64-linux-gnu, /lib, /usr/lib"));
}

TEST(Libraries, PassesOverAnotherProcessorsLibrary) {
  Disk disk = {{"/p", Program(kGlibc, {"a.so"})}, {"/lib/a.so", Library({}, kArm)}};
  EXPECT_THAT(Missing(disk, "/p"), ElementsAre(HasSubstr("/lib/a.so is built for another")));
  disk["/usr/lib/a.so"] = Library();
  EXPECT_THAT(Missing(disk, "/p"), IsEmpty());
}

TEST(Libraries, TakesAFileThatCannotBeReadAsPresent) {
  EXPECT_THAT(Missing({{"/p", Program(kGlibc, {"a.so"})}, {"/lib/a.so", kUnreadable}}, "/p"),
              IsEmpty());
}

TEST(Libraries, GlibcInheritsRpathButNotRunpath) {
  Disk disk = {{"/opt/lib/a.so", Library({"b.so"})}, {"/opt/lib/b.so", Library()}};
  disk["/opt/bin/p"] = ElfFile({kArm64, kGlibc, "", {"a.so"}, "$ORIGIN/../lib", ""});
  EXPECT_THAT(Missing(disk, "/opt/bin/p"), IsEmpty());
  disk["/opt/bin/p"] = ElfFile({kArm64, kGlibc, "", {"a.so"}, "", "$ORIGIN/../lib"});
  EXPECT_THAT(Missing(disk, "/opt/bin/p"), ElementsAre(HasSubstr("b.so (through a.so)")));
  EXPECT_THAT(Missing(disk, "/opt/bin/p", false, "/none:/opt/lib"), IsEmpty());
}

TEST(Libraries, GlibcReadsItsConfigurationAndCache) {
  EXPECT_THAT(Missing({{"/p", Program(kGlibc, {"a.so", "b.so"})},
                       {"/etc/ld.so.conf", "include ld.so.conf.d/*.conf\n"},
                       {"/etc/ld.so.conf.d/a.conf", "/a # Ours.\ninclude /etc/ld.so.conf\n"},
                       {"/etc/ld.so.cache", std::string("glibc\0b.so\0/b/b.so\0", 19)},
                       {"/a/a.so", Library()},
                       {"/b/b.so", Library()}},
                      "/p"),
              IsEmpty());
}

TEST(Libraries, MuslIsItsOwnLibcAndReadsItsPathFile) {
  EXPECT_THAT(Missing({{"/p", Program("/lib/ld-musl-aarch64.so.1", {"libc.so", "a.so"})},
                       {"/etc/ld-musl-aarch64.path", "/a\n/b\n"}},
                      "/p"),
              ElementsAre("a.so, which is not in /a, /b"));
}

TEST(Libraries, BionicLooksInTheFoldersOfTheProgramsWordSize) {
  const Disk disk = {{"/system/bin/p", ElfFile({kArm, "/system/bin/linker", "", {"a.so", "b.so"}})},
                     {"/system/lib/a.so", Library({}, kArm)},
                     {"/system/lib64/b.so", Library()}};
  EXPECT_THAT(Missing(disk, "/system/bin/p", true),
              ElementsAre("b.so, which is not in /system/lib, /system_ext/lib, /product/lib"));
}

TEST(Libraries, TrebleOpensOnlyTheLlndkAndVndkToVendorCode) {
  const Disk disk = {{"/vendor/bin/p", Program(kBionic, {"liblog.so", "libutils.so", "libgui.so"})},
                     {"/apex/com.android.vndk.v33/etc/llndk.libraries.33.txt", "liblog.so\n"},
                     {"/apex/com.android.vndk.v33/lib64/libutils.so", Library()},
                     {"/system/lib64/liblog.so", Library({"libprivate.so"})},
                     {"/system/lib64/libprivate.so", Library()},
                     {"/system/lib64/libgui.so", Library()}};
  EXPECT_THAT(Missing(disk, "/vendor/bin/p", true),
              ElementsAre(testing::MatchesRegex("libgui.so, .* is not open to vendor code")));
  EXPECT_THAT(Missing(disk, "/vendor/bin/p", false), IsEmpty());
}

}  // namespace
}  // namespace splinit::elf
