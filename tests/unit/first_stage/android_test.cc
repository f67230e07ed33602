// What images and the early stages do for Android's own programs, and for other processors.
#include "tools/cli/image/android.h"

#include <elf.h>
#include <sys/stat.h>

#include "init-core/first_stage/snapshots.h"
#include "init-core/pid1/flattened_apexes.h"
#include "lib/os/files.h"
#include "lib/selinux/policy_files.h"
#include "tests/boot/harness.h"
#include "tools/cli/image/disk_plan.h"
#include "tools/cli/image/kernel.h"
#include "tools/cli/image/labels.h"
#include "tools/cli/image/policy.h"

namespace splinit::cli {
namespace {

using testing::HasSubstr;
using testing::Not;

Layout LayoutOfFolder(const test::Folder& tree) {
  Layout layout;
  EXPECT_TRUE(layout.Graft(tree.path(), "/").ok());
  return layout;
}

std::string ProgramFor(uint16_t machine) {
  Elf64_Ehdr header{.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, 1},
                    .e_type = ET_DYN,
                    .e_machine = machine,
                    .e_version = 1,
                    .e_phentsize = sizeof(Elf64_Phdr)};
  return {reinterpret_cast<const char*>(&header), sizeof header};
}

TEST(Architecture, IsThatOfTheTreesProgramsOrTheHosts) {
  const test::Tree tree("on init\n");
  EXPECT_TRUE(Architecture::Of(LayoutOfFolder(tree)).is_host());
  tree.Add({"system/bin/sh", ProgramFor(EM_ARM)});
  EXPECT_EQ(Architecture::Of(LayoutOfFolder(tree)).name, "armhf");
  tree.Add({"system/bin/linker64", ProgramFor(EM_AARCH64)});
  EXPECT_EQ(Architecture::Of(LayoutOfFolder(tree)).name, "arm64");
}

TEST(Architecture, AKernelMustRunIt) {
  const test::Folder kernel;
  kernel.Add({"lib/modules/1.0/modules.dep", ""});
  kernel.Add({"boot/vmlinuz-1.0", std::string(0x38, '\0') + "ARM\x64"});
  const auto find = [&](const char* name) {
    return Kernel::Find(kernel.path(), **Architecture::Named(name)).status();
  };
  EXPECT_TRUE(find("arm64").ok());
  EXPECT_TRUE(find("armhf").ok());
  EXPECT_THAT(Cat(find("amd64").message()), HasSubstr("is for arm64, and the system for amd64"));
}

TEST(AndroidImage, ItsFstabTakesThePlaceOfTheFirmwares) {
  const test::Tree tree("on init\n",
                        {{"system/bin/servicemanager", ""},
                         {"vendor/etc/fstab.phone", "/dev/block/modem /modem vfat ro wait\n"}});
  Layout layout = LayoutOfFolder(tree);
  const std::string fstab = PlanDisk(layout, kDefaultFstabSuffix).value().fstab;
  EXPECT_THAT(fstab, HasSubstr("/metadata"));
  EXPECT_EQ(layout.Read("/vendor/etc/fstab.phone").value(), fstab);
}

TEST(AndroidImage, AnFstabOfTheUsersTakesThePlaceOfTheFirmwaresToo) {
  constexpr char kFstab[] = "system /system erofs ro logical,first_stage_mount\n";
  const test::Tree tree("on init\n",
                        {{"system/bin/servicemanager", ""},
                         {"system/etc/fstab.splinit", kFstab},
                         {"vendor/etc/fstab.phone", "/dev/modem /modem vfat ro wait\n"}});
  Layout layout = LayoutOfFolder(tree);
  EXPECT_EQ(PlanDisk(layout, kDefaultFstabSuffix).value().fstab, kFstab);
  EXPECT_EQ(layout.Read("/vendor/etc/fstab.phone").value(), kFstab);
}

TEST(AndroidImage, IsLabelledAsItsBuildWouldHaveIt) {
  const test::Tree tree(
      "", {{"system/apex/com.a.current/lib/l.so", ""},
           {"system/product/etc/selinux/product_file_contexts", "/p u:object_r:p:s0\n"},
           {"system/etc/selinux/plat_file_contexts",
            "/(product|system/product)/lib(/.*)? u:object_r:lib:s0\n"
            "/system(/.*)? u:object_r:system:s0\n"
            "/system/apex/com\\.a/lib(/.*)? u:object_r:apex_lib:s0\n"}});
  ASSERT_EQ(symlink("/system/product", (tree / "product").c_str()), 0);
  const auto labels = BuildLabels(LayoutOfFolder(tree), tree.path());
  const auto label = [&](const char* path) { return labels.Lookup(path, 0); };
  EXPECT_EQ(label("/system/product/lib/l.so"), "u:object_r:lib:s0");
  EXPECT_EQ(label("/system/product/etc"), "u:object_r:system:s0");
  EXPECT_EQ(label("/system/apex/com.a.current/lib/l.so"), "u:object_r:apex_lib:s0");
  EXPECT_EQ(label("/p"), "u:object_r:p:s0");
}

// The type that the file at `path` gets, in a tree that has it beside `others`.
std::string TypeOfApexFile(const std::string& path, const std::vector<test::File>& others = {}) {
  const test::Tree tree("", others);
  tree.Add({path.substr(1), ""});
  tree.Add({"system/etc/selinux/plat_file_contexts",
            "/(system_ext|system/system_ext)(/.*)? u:r:system\n"
            "/(product|system/product)(/.*)? u:r:system\n"
            "/(vendor|system/vendor)(/.*)? u:r:vendor\n"
            "/(vendor|system/vendor)/apex(/[^/]+){0,2} u:r:vendor_apex\n"
            "/(vendor|system/vendor)/bin/hal u:r:hal_exec\n"
            "/(vendor|system/vendor)/apex/com.b/bin/own u:r:own_exec\n"
            "/system(/.*)? u:r:system\n"
            "/system/lib(/.*)? u:r:lib\n"
            "/system/apex/com\\.android\\.a(/.*)? u:r:system\n"
            "/system/apex/com\\.android\\.a/lib(/.*) u:r:apex_lib\n"});
  Layout layout = LayoutOfFolder(tree);
  layout.AddLink("/system_ext", "/system/system_ext");
  return BuildLabels(layout, tree.path()).Lookup(path, S_IFREG).substr(4);
}

TEST(AndroidImage, AFlattenedApexHasItsEntriesInAnyPartition) {
  for (const char* partition : {"/system_ext", "/system/system_ext", "/product", "/vendor"})
    EXPECT_EQ(TypeOfApexFile(Cat(partition, "/apex/com.android.a.v30/lib/l.so")), "apex_lib");
}

TEST(AndroidImage, ARenamedFlattenedApexHasTheEntriesOfItsSource) {
  EXPECT_EQ(TypeOfApexFile("/system/apex/com.google.android.a2/lib/l.so"), "apex_lib");
  EXPECT_EQ(TypeOfApexFile("/product/apex/x/lib/l.so",
                           {{"product/apex/x/apex_manifest.json", R"({"name":"com.android.a"})"}}),
            "apex_lib");
}

TEST(AndroidImage, AFlattenedApexWithoutEntriesIsLabelledLikeItsPartition) {
  EXPECT_EQ(TypeOfApexFile("/product/apex/com.b/lib/libc++ (1).so"), "lib");
  EXPECT_EQ(TypeOfApexFile("/vendor/apex/com.b/lib/l.so"), "vendor");
  EXPECT_EQ(TypeOfApexFile("/vendor/apex/com.b/bin/hal"), "hal_exec");
  EXPECT_EQ(TypeOfApexFile("/vendor/apex/com.b/bin/own"), "own_exec");
  EXPECT_EQ(TypeOfApexFile("/vendor/apex/com.b/apex_manifest.pb"), "system");
}

TEST(AndroidImage, OnlyAThrowawayOneGetsAnAdditionToItsPolicy) {
  const test::Tree tree("", {{selinux::kPlatformPolicySource + 1, "(type init_tmpfs)\n"}});
  // The platform's source, and whether the policy is to be compiled again.
  const auto policy = [&](bool for_tests) {
    Layout layout = LayoutOfFolder(tree);
    AddToAndroidPolicy(layout, for_tests);
    return std::pair(layout.Read(selinux::kPlatformPolicySource).value_or(""),
                     layout.Find(selinux::kAddedPolicyHash) != nullptr);
  };
  EXPECT_THAT(policy(false), testing::Pair("(type init_tmpfs)\n", false));
  EXPECT_THAT(policy(true), testing::Pair(HasSubstr("typepermissive"), true));
  tree.Add({selinux::kAddedPolicySource + 1, "; The tree's own.\n"});
  EXPECT_THAT(policy(false), testing::Pair("(type init_tmpfs)\n", true));
}

TEST(AndroidImage, APolicyThatKnowsTheDaemonsGetsNoAddition) {
  const test::Tree tree(
      "", {{selinux::kPlatformPolicySource + 1, "(type init_tmpfs)\n(type init_engine)\n"}});
  Layout layout = LayoutOfFolder(tree);
  EXPECT_FALSE(AddToAndroidPolicy(layout, true));
  EXPECT_EQ(layout.Find(selinux::kAddedPolicyHash), nullptr);
}

TEST(FlattenedApexes, AreFoundByTheirManifestsUnlessApexesAreUpdatable) {
  const test::Folder root;
  root.Add({"system/apex/a.release/apex_manifest.json", R"({"name": "a"})"});
  root.Add({"vendor/apex/a.debug/apex_manifest.pb",
            "\x0a\x01"
            "a"});
  root.Add({"vendor/apex/b/apex_manifest.pb",
            "\x0a\x01"
            "b"});
  root.Add({"vendor/apex/c/apex_manifest.json", R"({"name": "../c"})"});
  root.Add({"vendor/apex/d.apex", ""});
  std::string found;
  for (const auto& [name, file] : pid1::FindFlattenedApexes(root.path()))
    found += Cat(name, "=", file, " ");
  EXPECT_EQ(found, "a=/system/apex/a.release b=/vendor/apex/b ");
  root.Add({"vendor/build.prop", "ro.apex.updatable=true\n"});
  EXPECT_TRUE(pid1::FindFlattenedApexes(root.path()).empty());
}

TEST(VirtualAb, OnlyTheNewSlotOfAnUnmergedUpdateIsRefused) {
  const test::Folder metadata;
  const auto check = [&](const char* slot, const std::vector<std::string>& updated) {
    return Cat(first_stage::CheckUpdateIsMerged(metadata.path(), slot, updated).message());
  };
  metadata.Add({"ota/snapshots/system_b", ""});
  EXPECT_EQ(check("_b", {"system_b"}), "");
  metadata.Add({"ota/snapshot-boot", "_a"});
  EXPECT_THAT(check("_b", {"system_b"}), HasSubstr("part of system_b is in a snapshot"));
  EXPECT_EQ(check("_a", {"system_b"}), "");
  // system_b has been flashed since.
  EXPECT_EQ(check("_b", {"vendor_b"}), "");
}

}  // namespace
}  // namespace splinit::cli
