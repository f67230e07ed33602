#include <random>

#include "tests/unit/unpack/fixture.h"

namespace splinit::unpack {
namespace {

class Images : public UnpackTest {
 protected:
  // What each partition's file "id" holds.
  static test::NamedBytes Ids(const std::string& path, const std::set<std::string>& skip = {}) {
    test::NamedBytes folders = Value(UnpackImages(path, skip));
    for (auto& [name, folder] : folders) folder = Text(Cat(folder, "/id"));
    return folders;
  }
};
using Expected = test::NamedBytes;

std::string Noise(size_t size) {
  std::mt19937 random(1);
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random());
  return bytes;
}

TEST_F(Images, EachFileSystemKeepsContentLinksAndExecuteBits) {
  const test::Folder tree;
  const std::string large = Noise(200'000) + std::string(300'000, '\0') + "end";
  const std::string long_target = "/" + std::string(100, 'x');
  tree.Add({"bin/large", large, 04750});
  tree.Add({"small", "text", 0400});
  tree.Add({"empty", ""});
  ASSERT_EQ(symlink("bin/large", (tree / "short").c_str()), 0);
  ASSERT_EQ(symlink(long_target.c_str(), (tree / "long").c_str()), 0);
  ASSERT_EQ(mkfifo((tree / "fifo").c_str(), 0644), 0);
  Input("system.img", test::Ext4Image(tree.path()));
  Input("product.img", test::Ext4Image(tree.path(), "-O inline_data"));
  Input("vendor.img", test::ErofsImage(tree.path()));

  const auto folders = Value(UnpackImages(inputs_.path()));
  EXPECT_EQ(folders.size(), 3u);
  for (const auto& [name, folder] : folders) {
    SCOPED_TRACE(name);
    EXPECT_THAT(Value(os::ListDirectory(folder)),
                ElementsAre("bin", "empty", "long", "short", "small"));
    EXPECT_TRUE(Text(folder + "/short") == large);
    EXPECT_EQ(Text(folder + "/small"), "text");
    EXPECT_EQ(Value(os::ReadLink(folder + "/long")), long_target);
    EXPECT_EQ(Mode(folder + "/bin/large"), S_IFREG | 0750u);
    EXPECT_EQ(Mode(folder + "/small"), S_IFREG | 0600u);
  }
}

TEST_F(Images, Ext4GivesOwnersSetuidCapabilitiesAndHardLinks) {
  const std::string image = Input("system.img", Ext4("a"));
  const std::string capabilities = std::string("\1\0\0\2\0\x20", 6) + std::string(14, '\0');
  const std::string script =
      Input("script",
            "sif id mode 0104111\nsif id uid 70000\nsif id gid 2000\nln id twin\n"
            "ea_set -f " +
                Input("value", capabilities) + " id security.capability\n");
  ASSERT_EQ(test::Execute({"/sbin/debugfs", "-w", "-f", script, image}).status, 0);

  const std::string folder = Value(UnpackImages(image))["system"];
  AttributeTable table = Value(Attributes(folder));
  EXPECT_EQ(table["/id"], (FileAttributes{S_IFREG | 04111, 70000, 2000, 0, 1, capabilities}));
  EXPECT_EQ(table["/twin"], table["/id"]);
  EXPECT_EQ(Mode(folder + "/twin"), S_IFREG | 0711u);
}

TEST_F(Images, NamesChooseThePartitionsAndTheSlot) {
  Input("system_a.img", Ext4("a"));
  Input("system_b.img", Ext4("b"));
  Input("vendor_dlkm.img", test::SparseImage(Erofs("sparse")));
  Input("odm.img.lz4", test::Filtered(Ext4("compressed"), "lz4"));
  for (const char* name : {"modem.img", "userdata.img", "recovery.img", "super_empty.img",
                           "system_other.img", "vbmeta_system.img", "product.img.sha256"}) {
    Input(name, "not read");
  }
  EXPECT_EQ(Ids(inputs_.path()),
            (Expected{{"system", "a"}, {"vendor_dlkm", "sparse"}, {"odm", "compressed"}}));
}

TEST_F(Images, WithoutAnyTheResultIsEmpty) {
  EXPECT_THAT(Ids(Input("notes.txt", "text")), IsEmpty());
  EXPECT_THAT(Ids(Input("notes.zip", test::Zip({{"notes", "text"}}))), IsEmpty());
  EXPECT_THAT(Ids(inputs_.path()), IsEmpty());
}

TEST_F(Images, ASkippedPartitionIsNotRead) {
  Input("system.img", "damaged");
  Input("super.img", test::SuperImage({{"system_a", Noise(4096)}, {"vendor_a", Ext4("v")}}));
  EXPECT_EQ(Ids(inputs_.path(), {"system"}), (Expected{{"vendor", "v"}}));
}

TEST_F(Images, ASingleImageMayHaveAnyName) {
  EXPECT_EQ(Ids(Input("gsi-arm64.img", Ext4("s"))), (Expected{{"system", "s"}}));
  EXPECT_EQ(Ids(Input("2024-vendor.bin", Erofs("v"))), (Expected{{"vendor", "v"}}));
  EXPECT_THAT(Ids(Input("userdata.img", Ext4("u"))), IsEmpty());
}

TEST_F(Images, SparseChunksAndSplitPartsAreJoined) {
  const std::string id = Noise(100'000);
  const std::string raw = Ext4(id);
  const auto chunks = test::SparseChunks(raw, 40'000);
  ASSERT_GT(chunks.size(), 2u);
  for (size_t i = 0; i < chunks.size(); ++i) Input(Cat("system.img_sparsechunk.", i), chunks[i]);
  for (int i = 0; i < 10; ++i) Input(Cat("vendor.img.", i), raw.substr(i * 500, 500));
  Input("vendor.img.10", raw.substr(5000));
  EXPECT_TRUE(Ids(inputs_.path()) == (Expected{{"system", id}, {"vendor", id}}));
}

TEST_F(Images, AMissingPartIsAnErrorUnlessADumpCanDoWithout) {
  Input("boot.img.ac", "the rest");
  EXPECT_THAT(Error(UnpackImages(inputs_.path())), HasSubstr("part before boot.img.ac is missing"));
  EXPECT_THAT(Ids(inputs_.path(), {"system"}), IsEmpty());
}

TEST_F(Images, SuperGivesItsPartitionsUnlessTheyHaveImagesOfTheirOwn) {
  Input("super.img", test::SparseImage(test::SuperImage({{"system_a", Ext4("s")},
                                                         {"system_b", ""},
                                                         {"odm_b", std::string(4096, '\0')},
                                                         {"product", Erofs("p")},
                                                         {"vendor_a", Ext4("old")}})));
  Input("vendor.img", Ext4("new"));
  EXPECT_EQ(Ids(inputs_.path()), (Expected{{"system", "s"}, {"product", "p"}, {"vendor", "new"}}));
}

TEST_F(Images, AFactoryZipIsOpenedTwiceAndLeavesNoImageBehind) {
  const std::string inner = test::Zip({{"super.img", test::SuperImage({{"system_a", Ext4("s")}})},
                                       {"vendor.img", test::SparseImage(Ext4("v"))}});
  const std::string zip =
      Input("factory.zip", test::Zip({{"a-1/image-a-1.zip", inner}, {"a-1/radio.img", "radio"}}));
  EXPECT_EQ(Ids(zip), (Expected{{"system", "s"}, {"vendor", "v"}}));
  EXPECT_LT(LargestCachedFile(), 200u);
}

TEST_F(Images, AZipMayKeepThemInAFolder) {
  EXPECT_EQ(Ids(Input("a.zip", test::Zip({{"rom/images/system.img", Erofs("s")}}))),
            (Expected{{"system", "s"}}));
}

TEST_F(Images, AnUpdateIsNamedWithTheWayToUnpackIt) {
  EXPECT_THAT(Error(UnpackImages(Input("ota.zip", test::Zip({{"payload.bin", "CrAU"}})))),
              AllOf(HasSubstr("ota.zip: payload.bin"), HasSubstr("payload-dumper-go")));
  Input("boot.img", test::BootImage(2, ""));
  Input("system.new.dat.br", "data");
  EXPECT_THAT(Error(UnpackImages(inputs_.path())),
              AllOf(HasSubstr("brotli -d system.new.dat.br"), HasSubstr("sdat2img")));
  EXPECT_THAT(Value(UnpackImages(inputs_.path(), {"system"})), ElementsAre(Key("boot")));
}

TEST_F(Images, BadInputGetsItsNameAndTheCause) {
  const std::string id = Noise(50'000);
  const auto half = [](const std::string& bytes) { return bytes.substr(0, bytes.size() / 2); };
  const std::string super = test::SuperImage({{"system_a", Ext4(id)}});
  std::string flipped = test::Zip({{"system.img", Ext4(id)}});
  flipped[flipped.size() / 2] ^= 1;
  const std::vector<std::array<std::string, 3>> cases = {
      {"system.img", half(Ext4(id)), "truncated"},
      {"system.img", half(Erofs(id)), "truncated"},
      {"system.img", half(test::SparseImage(Ext4(id))), "sparse image is truncated"},
      {"super.img", super.substr(0, super.size() - 8192), "system_a: truncated"},
      {"super.img", id, "no table of logical partitions"},
      {"a.zip", half(flipped), "truncated"},
      {"a.zip", flipped, "system.img: truncated, damaged"},
      {"system.img", "", "neither ext4 nor erofs"},
      {"system.img", std::string(1024, '\0') + "\x10\x20\xf5\xf2", "f2fs"},
      {"system.img", "hsqs", "unsquashfs"},
      {"system.img", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"},
  };
  for (const auto& [name, bytes, cause] : cases) {
    EXPECT_THAT(Error(UnpackImages(Input(name, bytes))),
                AllOf(HasSubstr(inputs_ / name + ": "), HasSubstr(cause)));
  }
  EXPECT_THAT(CacheEntries(), IsEmpty());
}

TEST_F(Images, ANameInAFileSystemCannotLeadOutOfTheCache) {
  const std::string way_out = "../../../../left";
  const std::string stand_in(way_out.size(), 'x');
  const test::Folder tree;
  tree.Add({stand_in, "text"});
  for (std::string image :
       {test::Ext4Image(tree.path(), "-O ^metadata_csum"), test::ErofsImage(tree.path())}) {
    image.replace(image.find(stand_in), way_out.size(), way_out);
    if (image[1024] == '\xe2') image[1024 + 8] = 0;  // Turns off the checksum of erofs.
    EXPECT_THAT(Error(UnpackImages(Input("system.img", image))), HasSubstr(way_out));
    EXPECT_FALSE(os::Exists(cache_ / "left"));
  }
}

TEST_F(Images, AMissingToolNamesItsPackage) {
  const std::string image = Input("system.img", test::SparseImage(Ext4("s")));
  const std::string path = getenv("PATH");
  setenv("PATH", inputs_.path().c_str(), 1);
  EXPECT_THAT(Error(UnpackImages(image)), HasSubstr("package android-sdk-libsparse-utils"));
  setenv("PATH", path.c_str(), 1);
}

using Apexes = UnpackTest;

TEST_F(Apexes, GiveTheirPayloadWithTheManifestOnTop) {
  for (const std::string& file :
       {Input("a.apex", test::Apex(Ext4("payload"), "{}")),
        Input("b.capex", test::CompressedApex(test::Apex(Erofs("payload"), "{}")))}) {
    const std::string folder = Value(UnpackApex(file));
    EXPECT_EQ(Text(folder + "/id"), "payload");
    EXPECT_EQ(Text(folder + "/apex_manifest.json"), "{}");
  }
  EXPECT_LT(LargestCachedFile(), 200u);
}

TEST_F(Apexes, SayWhatTheyLack) {
  EXPECT_THAT(Error(UnpackApex(Input("a.apex", test::Zip({{"a", "a"}})))),
              HasSubstr("a.apex: it has no apex_payload.img"));
  EXPECT_THAT(Error(UnpackApex(Input("b.apex", test::Zip({{"apex_payload.img", Ext4("b")}})))),
              HasSubstr("b.apex: it has no apex_manifest.pb"));
}

}  // namespace
}  // namespace splinit::unpack
