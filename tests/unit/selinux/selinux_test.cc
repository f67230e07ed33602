#include <sys/stat.h>

#include "absl/strings/str_join.h"
#include "init-core/selinux_setup/policy_choice.h"
#include "lib/os/files.h"
#include "lib/selinux/file_contexts.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

TEST(FileContexts, RankAcrossPartitionsAndSurviveBadLines) {
  const Folder tree;
  tree.Add(
      {"system/etc/selinux/plat_file_contexts",
       "/dev(/.*)? u:r:dev:s0\r\n/dev/exact u:r:exact:s0 # note\r\n/dev/x.* -b u:r:block:s0\r\n"
       "/dev/(open u:r:a:s0\r\n/dev/y -q u:r:a:s0\r\n/dev/z\r\n/dev/skip <<none>>"});
  tree.Add({"vendor/etc/selinux/vendor_file_contexts", "/dev/e.* u:r:vendor:s0\n"});
  std::vector<selinux::FileContexts::BadLine> bad;
  const auto contexts = selinux::FileContexts::Load(tree.path(), &bad);
  ASSERT_EQ(bad.size(), 3);
  EXPECT_EQ(Cat(bad[0].file, ":", bad[0].line), "/system/etc/selinux/plat_file_contexts:4");
  EXPECT_EQ(contexts.Lookup("/dev/exact", 0), "u:r:exact:s0");
  EXPECT_EQ(contexts.Lookup("/dev/else", 0), "u:r:vendor:s0");
  EXPECT_EQ(contexts.Lookup("/dev/x1", S_IFBLK), "u:r:block:s0");
  EXPECT_EQ(contexts.Lookup("/dev/x1", S_IFCHR), "u:r:dev:s0");
  EXPECT_EQ(contexts.Lookup("/dev/skip", 0), "");
  EXPECT_EQ(contexts.Lookup("/data", 0), "");
}

TEST(FileContexts, OfThePhoneLoad) {
  std::vector<selinux::FileContexts::BadLine> bad;
  const auto contexts = selinux::FileContexts::Load(SourcePath("tests/trees/phone"), &bad);
  EXPECT_EQ(bad.size(), 0);
  EXPECT_EQ(contexts.Lookup("/system/bin/init", S_IFREG), "u:object_r:init_exec:s0");
  EXPECT_EQ(contexts.Lookup("/dev/socket/property_service", S_IFSOCK),
            "u:object_r:property_socket:s0");
  EXPECT_EQ(contexts.Lookup("/dev/modem2", S_IFCHR), "u:object_r:radio_device:s0");
}

TEST(FileContexts, OfAndroidLoad) {
  SKIP_WITHOUT_CORPUS();
  for (const char* tree : {"android-13", "android-main"}) {
    std::vector<selinux::FileContexts::BadLine> bad;
    const auto contexts = selinux::FileContexts::Load(CorpusPath(tree), &bad);
    for (const auto& line : bad)
      ADD_FAILURE() << line.file << ":" << line.line << " " << line.cause;
    EXPECT_EQ(contexts.Lookup("/system/bin/init", S_IFREG), "u:object_r:init_exec:s0");
    EXPECT_EQ(contexts.Lookup("/dev/socket/property_service", S_IFSOCK),
              "u:object_r:property_socket:s0");
  }
}

TEST(PolicyChoice, FollowsAndroidsOrder) {
  const Folder tree;
  const auto choice = [&](const Words& arguments = {}) {
    const auto chosen = selinux_setup::ChoosePolicy(tree.path(), props::BootArguments(arguments));
    if (!chosen.ok()) return std::string(chosen.status().message());
    Words names;
    for (const std::string& source : chosen->sources) names.push_back(os::Basename(source));
    return os::Basename(chosen->compiled) + absl::StrJoin(names, " ");
  };
  EXPECT_EQ(choice(), "");
  tree.Add({"sepolicy", ""});
  EXPECT_EQ(choice(), "sepolicy");
  tree.Add({"system/etc/selinux/plat_sepolicy.cil", ""});
  tree.Add({"vendor/etc/selinux/vendor_sepolicy.cil", ""});
  EXPECT_EQ(choice(), "plat_sepolicy.cil vendor_sepolicy.cil");
  tree.Add({"vendor/etc/selinux/precompiled_sepolicy", ""});
  tree.Add({"vendor/etc/selinux/precompiled_sepolicy.plat_sepolicy_and_mapping.sha256", "ab\n"});
  tree.Add({"system/etc/selinux/plat_sepolicy_and_mapping.sha256", "ab"});
  tree.Add({"debug_ramdisk/userdebug_plat_sepolicy.cil", ""});
  EXPECT_EQ(choice({"androidboot.verifiedbootstate=green"}), "precompiled_sepolicy");
  EXPECT_EQ(choice({"androidboot.verifiedbootstate=orange"}),
            "userdebug_plat_sepolicy.cil vendor_sepolicy.cil");
  tree.Add({"product/etc/selinux/product_sepolicy_and_mapping.sha256", "cd"});
  tree.Add({"vendor/etc/selinux/plat_sepolicy_vers.txt", "33.0\n"});
  EXPECT_THAT(choice(), HasSubstr("names version 33.0, but there is no"));
  tree.Add({"system/etc/selinux/mapping/33.0.cil", ""});
  EXPECT_EQ(choice(), "plat_sepolicy.cil 33.0.cil vendor_sepolicy.cil");
}

TEST(PolicyChoice, OnlyADebuggableBuildMayBePermissive) {
  const Folder tree;
  const props::BootArguments permissive({"androidboot.selinux=permissive"});
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  tree.Add({"system/build.prop", "ro.debuggable=0\n"});
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  tree.Add({"system/build.prop", "ro.debuggable=1\nro.debuggable=0\n"});
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  tree.Add({"system/build.prop", "ro.debuggable=0\r\nro.debuggable=1\r\n"});
  EXPECT_FALSE(selinux_setup::ShouldEnforce(tree.path(), permissive));
  EXPECT_TRUE(selinux_setup::ShouldEnforce(tree.path(), props::BootArguments()));
}

}  // namespace
}  // namespace splinit::test
