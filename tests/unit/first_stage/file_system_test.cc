// Partition images, read back by the code that unpacks a firmware's.
#include "tools/cli/image/file_system.h"

#include <sys/stat.h>

#include "lib/os/files.h"
#include "tests/boot/harness.h"
#include "tools/cli/unpack/formats.h"

namespace splinit::cli {
namespace {

using unpack::FileAttributes;

class BuiltFileSystem : public testing::TestWithParam<const char*> {
 protected:
  // Unpacks it to `files_`.
  unpack::AttributeTable BuildAndUnpack(const unpack::AttributeTable& attributes) {
    std::vector<selinux::FileContexts::BadLine> bad_lines;
    const auto labels =
        selinux::FileContexts::Parse({{"contexts", "/vendor(/.*)? u:r:usual\n"}}, bad_lines);
    EXPECT_EQ(BuildFileSystem({.type = GetParam(),
                               .source = tree_.path(),
                               .mount_point = "/vendor",
                               .attributes = &attributes},
                              labels, out_ / "image"),
              absl::OkStatus());
    EXPECT_EQ(unpack::ExtractFileSystem(out_ / "image", files_), absl::OkStatus());
    return unpack::Attributes(files_).value();
  }

  const test::Folder tree_;
  const test::Folder out_;
  const std::string files_ = out_ / "files";
};

TEST_P(BuiltFileSystem, HasTheGivenAttributesAndElseRootsAndTheTables) {
  tree_.Add({"a b/hal", "#!"});
  tree_.Add({"plain", ""});
  ASSERT_EQ(symlink("plain", (tree_ / "link").c_str()), 0);
  const FileAttributes hal{.mode = S_IFREG | 06710,
                           .uid = 70000,
                           .gid = 2000,
                           .capabilities = std::string("\1\0\0\2\"\n0", 7) + std::string(13, '\0'),
                           .label = "u:r:hal:s0:c1,c2"};
  const FileAttributes top{
      .mode = S_IFDIR | 0751, .uid = getuid(), .gid = 2000, .label = "u:r:top"};
  auto table = BuildAndUnpack({{"/vendor", top}, {"/vendor/a b/hal", hal}, {"/vendor/link", hal}});
  EXPECT_EQ(table["/"], top);
  EXPECT_EQ(table["/a b/hal"], hal);
  EXPECT_EQ(table["/plain"], (FileAttributes{.mode = S_IFREG | 0644, .label = "u:r:usual"}));
  EXPECT_EQ(table["/link"], (FileAttributes{.mode = S_IFLNK | 0777, .label = "u:r:usual"}));
}

TEST_P(BuiltFileSystem, KeepsFilesAndFoldersOfEverySize) {
  for (int size = 3950; size < 4100; ++size) {
    tree_.Add(
        {Cat("many/", std::string(size % 90, '-'), size), std::string(size, 'a' + size % 26)});
  }
  tree_.Add({"large", std::string(3 << 20, 'x') + "end"});
  ASSERT_EQ(mkdir((tree_ / "empty").c_str(), 0755), 0);
  ASSERT_EQ(symlink(std::string(4090, 'l').c_str(), (tree_ / "link").c_str()), 0);
  EXPECT_EQ(BuildAndUnpack({}).size(), 155u);
  const test::Result result =
      test::Execute({"diff", "-r", "--no-dereference", tree_.path(), files_});
  EXPECT_EQ(result.status, 0) << result;
}

INSTANTIATE_TEST_SUITE_P(Each, BuiltFileSystem, testing::Values("erofs", "ext4"),
                         [](const auto& each) { return each.param; });

}  // namespace
}  // namespace splinit::cli
