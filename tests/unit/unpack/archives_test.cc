#include <sys/sysmacros.h>

#include "tests/unit/unpack/fixture.h"

namespace splinit::unpack {
namespace {

using PackedFiles = UnpackTest;

TEST_F(PackedFiles, EachCompressionIsUndone) {
  for (const auto& [suffix, filter] :
       test::NamedBytes{{".gz", "gzip"}, {".lz4", "lz4"}, {".xz", "xz"}, {".zst", "zstd"}}) {
    for (const std::string text : {"text", ""}) {
      const std::string file = Input(Cat(text, "/lib.so", suffix), test::Filtered(text, filter));
      const std::string plain = Value(UnpackFile({file}));
      EXPECT_EQ(os::Basename(plain), "lib.so") << suffix;
      EXPECT_EQ(Text(plain), text) << suffix;
    }
  }
}

TEST_F(PackedFiles, PartsAreJoinedAndDecompressedOnlyIfTheirNameSaysSo) {
  const std::string bytes = test::Filtered("text", "xz");
  const auto join = [&](const std::string& name) {
    return Text(Value(UnpackFile(
        {Input(name + ".aa", bytes.substr(0, 9)), Input(name + ".ab", bytes.substr(9))})));
  };
  EXPECT_EQ(join("a.bin"), bytes);
  EXPECT_EQ(join("a.xz"), "text");
}

TEST_F(PackedFiles, DamageIsExplained) {
  EXPECT_THAT(Error(UnpackFile({Input("a.zst", "plain")})), HasSubstr("a.zst: it is not a .zst"));
  EXPECT_THAT(Error(UnpackFile({Input("a.xz", test::Filtered("text", "xz").substr(0, 30))})),
              HasSubstr("a.xz: truncated"));
}

class Tars : public UnpackTest {
 protected:
  // An entry of a ustar archive.
  static std::string Member(const std::string& name, char type, const std::string& link = "",
                            std::string data = "", int mode = 0644) {
    std::string header(512, '\0');
    const auto octal = [&](size_t offset, int digits, size_t value) {
      snprintf(&header[offset], digits + 1, "%0*zo", digits, value);
    };
    header.replace(0, name.size(), name).replace(157, link.size(), link);
    header.replace(148, 8, 8, ' ').replace(257, 5, "ustar").replace(263, 2, "00")[156] = type;
    octal(100, 7, mode);
    octal(108, 7, 1000);
    octal(116, 7, 42);
    octal(124, 11, data.size());
    octal(329, 7, 1);
    octal(337, 7, 3);
    size_t sum = 0;
    for (const unsigned char byte : header) sum += byte;
    octal(148, 6, sum);
    data.resize((data.size() + 511) / 512 * 512);
    return header + data;
  }
  static std::string Plain(const std::string& name, const std::string& data, int mode = 0644) {
    return Member(name, '0', "", data, mode);
  }
  absl::StatusOr<std::string> Unpack(const std::string& members) const {
    return UnpackTar(Input("root.tar", members + std::string(1024, '\0')));
  }
};

TEST_F(Tars, WhatTheDiskCannotKeepIsInTheAttributes) {
  const std::string folder =
      Value(Unpack(Member("pax", 'x', "", "41 SCHILY.xattr.security.capability=caps\n") +
                   Plain("./bin/su", "su", 04111) + Member("./bin/twin", '1', "./bin/su") +
                   Member("./tmp/", '5', "", "", 01777) + Member("./dev/null", '3', "", "", 0666) +
                   Member("./locked/", '5', "", "", 0) + Plain("./locked/shadow", "secret", 0)));
  AttributeTable table = Value(Attributes(folder));
  EXPECT_EQ(table["/bin/su"], (FileAttributes{S_IFREG | 04111, 1000, 42, 0, 1, "caps"}));
  EXPECT_EQ(table["/bin/twin"], table["/bin/su"]);
  EXPECT_EQ(table["/tmp"].mode, S_IFDIR | 01777u);
  EXPECT_EQ(table["/dev/null"], (FileAttributes{S_IFCHR | 0666, 1000, 42, makedev(1, 3)}));
  EXPECT_EQ(table["/locked/shadow"], (FileAttributes{S_IFREG, 1000, 42}));

  EXPECT_EQ(Text(folder + "/bin/twin"), "su");
  EXPECT_EQ(Mode(folder + "/bin/su"), S_IFREG | 0711u);
  EXPECT_EQ(Mode(folder + "/locked"), S_IFDIR | 0700u);
  EXPECT_EQ(Mode(folder + "/locked/shadow"), S_IFREG | 0600u);
  EXPECT_FALSE(os::Exists(folder + "/dev/null"));
}

TEST_F(Tars, AnOrdinaryFolderHasNoAttributes) {
  EXPECT_THAT(Value(Attributes(inputs_.path())), IsEmpty());
}

TEST_F(Tars, ANameNeedNotBeAscii) {
  const std::string folder =
      Value(Unpack(Member("pax", 'x', "", "13 path=Főt\n") + Plain("x", "text")));
  EXPECT_EQ(Text(folder + "/Főt"), "text");
}

TEST_F(Tars, AreKnownByTheirContentCompressedOrNot) {
  const std::string tar = Plain("a", "text") + std::string(1024, '\0');
  const std::string compressed = Input("compressed", test::Filtered(tar, "zstd"));
  EXPECT_TRUE(IsTar(compressed));
  EXPECT_EQ(Text(Value(UnpackTar(compressed)) + "/a"), "text");
  EXPECT_FALSE(IsTar(Input("image", Ext4("a"))));
  EXPECT_FALSE(IsTar(inputs_.path()));
}

TEST_F(Tars, PathsAndLinksStayInsideTheFolder) {
  const std::string outside = Input("outside", "untouched");
  const std::string folder = Value(
      Unpack(Plain(inputs_ / "absolute", "1") + Member("out", '2', inputs_.path()) +
             Plain("out/outside", "2") + Member("up", '2', "../../../..") +
             Plain("up/climbed", "3") + Member("replaced", '2', outside) + Plain("replaced", "4")));
  EXPECT_EQ(Text(folder + inputs_ / "absolute"), "1");
  EXPECT_EQ(Text(folder + outside), "2");
  EXPECT_EQ(Text(folder + "/climbed"), "3");
  EXPECT_EQ(Text(folder + "/replaced"), "4");
  EXPECT_EQ(Text(outside), "untouched");
  EXPECT_THAT(Value(os::ListDirectory(inputs_.path())), ElementsAre("outside", "root.tar"));
}

TEST_F(Tars, BadEntriesAreNamed) {
  EXPECT_THAT(Error(Unpack(Plain("a/../../b", ""))), HasSubstr("a/../../b: a path with '..'"));
  EXPECT_THAT(Error(Unpack(Member("a", '1', Input("outside", "")))),
              HasSubstr("not an earlier file"));
  EXPECT_THAT(Error(Unpack(Member("a", '2', "a") + Plain("a/b", ""))), HasSubstr("loop of links"));
  EXPECT_THAT(Error(Unpack(Member(".", '2', "a"))), HasSubstr("the root is not a folder"));
  EXPECT_THAT(Error(Unpack(Plain("a", std::string(9000, 'a')).substr(0, 2000))),
              HasSubstr("root.tar: a: truncated"));
}

}  // namespace
}  // namespace splinit::unpack
