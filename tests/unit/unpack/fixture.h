#pragma once

#include <sys/stat.h>

#include <cstdlib>
#include <filesystem>

#include "lib/os/files.h"
#include "tests/boot/harness.h"
#include "tests/images/images.h"
#include "tools/cli/unpack/unpack.h"

namespace splinit::unpack {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Key;

// Each test has a cache of its own.
class UnpackTest : public testing::Test {
 protected:
  UnpackTest() { setenv("XDG_CACHE_HOME", cache_.path().c_str(), 1); }

  // Gives its path.
  std::string Input(const std::string& name, const std::string& bytes) const {
    inputs_.Add({name, bytes});
    return inputs_ / name;
  }

  // What `build` makes of a folder with one file, "id".
  template <typename Build>
  static std::string Holding(const std::string& id, Build build) {
    const test::Folder folder;
    folder.Add({"id", id});
    return build(folder.path());
  }
  static std::string Ext4(const std::string& id) {
    return Holding(id, [](const std::string& folder) { return test::Ext4Image(folder); });
  }
  static std::string Erofs(const std::string& id) { return Holding(id, test::ErofsImage); }

  static std::string Text(const std::string& path) {
    const auto text = os::ReadFile(path);
    return text.ok() ? *text : text.status().ToString();
  }
  static mode_t Mode(const std::string& path) {
    struct stat info {};
    return lstat(path.c_str(), &info) == 0 ? info.st_mode : 0;
  }
  template <typename T>
  static std::string Error(const absl::StatusOr<T>& result) {
    return std::string(result.status().message());
  }
  template <typename T>
  static T Value(const absl::StatusOr<T>& result) {
    EXPECT_TRUE(result.ok()) << result.status();
    return result.value_or(T());
  }

  std::vector<std::string> CacheEntries() const {
    return Value(os::ListDirectory(cache_ / "splinit/unpacked"));
  }
  uintmax_t LargestCachedFile() const {
    uintmax_t largest = 0;
    for (const auto& file : std::filesystem::recursive_directory_iterator(cache_.path())) {
      if (file.is_regular_file()) largest = std::max(largest, file.file_size());
    }
    return largest;
  }

  const test::Folder cache_;
  const test::Folder inputs_;
};

}  // namespace splinit::unpack
