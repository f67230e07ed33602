#pragma once

#include <unistd.h>

#include <cstdlib>

#include "absl/strings/str_join.h"
#include "lib/os/files.h"
#include "tests/boot/harness.h"
#include "tests/images/images.h"
#include "tools/cli/system/describe.h"
#include "tools/cli/unpack/unpack.h"

namespace splinit::cli {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using Files = std::vector<test::File>;

inline constexpr char kBuildProp[] = "ro.build.version.sdk=30\n";

// Each test fills a dump of its own, and has a cache of its own.
class SystemTest : public testing::Test {
 protected:
  SystemTest() { setenv("XDG_CACHE_HOME", cache_.path().c_str(), 1); }

  void Add(const Files& files) const {
    for (const test::File& file : files) dump_.Add(file);
  }

  void Link(const std::string& path, const std::string& target) const {
    ASSERT_TRUE(os::MakeDirectories(os::Dirname(dump_ / path)).ok());
    ASSERT_EQ(symlink(target.c_str(), (dump_ / path).c_str()), 0);
  }

  // As dumps of Android 11 are: system/ is the root, and vendor/ lies beside it.
  void AddFirmware(const std::string& first_script = "# first\n") const {
    Add({{"system/system/build.prop", kBuildProp},
         {"system/system/etc/init/hw/init.rc", first_script},
         {"vendor/build.prop", ""}});
  }

  // What `build` makes of a folder with these files.
  static std::string Packed(const Files& files, const auto& build) {
    const test::Folder folder;
    for (const test::File& file : files) folder.Add(file);
    return build(folder.path());
  }
  static std::string Ext4(const Files& files) {
    return Packed(files, [](const std::string& folder) { return test::Ext4Image(folder); });
  }

  absl::Status Describe(SystemOptions options = {}) {
    if (options.tree.empty()) options.tree = dump_.path();
    options.outline = true;
    options.unpacker = unpack::kHostUnpacker;
    ASSIGN_OR_RETURN(system_, DescribeSystem(options));
    return absl::OkStatus();
  }
  void MustDescribe(const SystemOptions& options = {}) {
    EXPECT_EQ(Describe(options), absl::OkStatus());
  }

  std::string Text(const std::string& path) const {
    return system_.layout.Read(path).value_or("(absent)");
  }
  mode_t Mode(const std::string& path) const {
    const LayoutEntry* entry = system_.layout.Find(path);
    return entry == nullptr ? 0 : entry->mode;
  }
  std::string Decisions() const { return absl::StrJoin(system_.decisions, "\n"); }

  const test::Folder cache_;
  const test::Folder dump_;
  System system_;
};

}  // namespace splinit::cli
