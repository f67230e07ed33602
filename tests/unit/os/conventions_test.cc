#include "lib/os/conventions.h"

#include <gmock/gmock.h>

#include <map>

#include "lib/os/users.h"

namespace splinit::os {
namespace {

using TreeFiles = std::map<std::string, std::string>;

std::string Chosen(const TreeFiles& files, const std::vector<std::string>& arguments = {}) {
  const auto read = [&](const std::string& path) {
    return files.contains(path) ? std::optional(files.at(path)) : std::nullopt;
  };
  return Conventions::Choose(arguments, read).name;
}

TEST(Conventions, EitherOsReleaseMakesALinuxRoot) {
  EXPECT_EQ(Chosen({{"/etc/os-release", ""}}), "linux");
  EXPECT_EQ(Chosen({{"/usr/lib/os-release", "ID=debian\n"}}), "linux");
  EXPECT_EQ(Chosen({}), "android");
}

TEST(Conventions, AndroidsReleaseComesFromItsProperties) {
  const TreeFiles tree = {{"/system/build.prop", "a=b\r\nro.build.version.sdk=30\r\n"}};
  EXPECT_EQ(Chosen(tree), "android-30");
  EXPECT_EQ(Chosen(tree, {"splinit.conventions=android"}), "android-30");
  EXPECT_EQ(Chosen(tree, {"splinit.prop.ro.build.version.sdk=31"}), "android-31");
}

TEST(Conventions, APreviewIsTheReleaseAfterItsApiLevel) {
  const std::string start = "ro.build.version.sdk=33\nro.build.version.codename=";
  EXPECT_EQ(Chosen({{"/system/build.prop", start + "UpsideDownCake\n"}}), "android-34");
  EXPECT_EQ(Chosen({{"/system/build.prop", start + "REL\r\n"}}), "android-33");
}

TEST(Conventions, TheLastArgumentOverridesTheTree) {
  EXPECT_EQ(Chosen({}, {"splinit.conventions=android", "splinit.conventions=linux"}), "linux");
  EXPECT_EQ(Chosen({{"/etc/os-release", ""}}, {"splinit.conventions=android-33"}), "android-33");
}

TEST(Conventions, AnUnknownNameLeavesTheChoiceToTheTree) {
  EXPECT_EQ(Chosen({{"/etc/os-release", ""}}, {"splinit.conventions=debian"}), "linux");
  EXPECT_FALSE(Conventions::Named("android-").ok());
}

TEST(Conventions, AReleaseOfAndroidHasExactlyItsOwnPath) {
  EXPECT_THAT(Conventions::Android(29).search_path, testing::StartsWith("/sbin:/system/sbin:"));
  EXPECT_THAT(Conventions::Android(33).search_path, testing::EndsWith(":/vendor/xbin"));
  EXPECT_THAT(Conventions::Android().search_path, testing::EndsWith(":/usr/bin:/sbin:/bin"));
}

UserDatabase DistributionsUsers(const Conventions& conventions) {
  TreeFiles files = {{"/etc/passwd",
                      "nobody:x:65534:65534::/nonexistent:/usr/sbin/nologin\n"
                      "radio:x:105:110:A daemon:/var/lib/radio:/bin/sh\n"},
                     {"/etc/group", "audio:x:29:pulse,radio\ndialout:x:20:radio\nvideo:x:44:\n"}};
  return UserDatabase::LoadWith([&](const std::string& path) { return files[path]; }, conventions);
}

TEST(Conventions, ALinuxRootHasOnlyItsOwnIds) {
  const UserDatabase users = DistributionsUsers(Conventions::Linux());
  EXPECT_EQ(*users.User("nobody"), 65534);
  EXPECT_EQ(*users.User("radio"), 105);
  EXPECT_EQ(*users.User("root"), 0);
  EXPECT_EQ(users.User("system").status().message(), "unknown user 'system': not in /etc/passwd");
  EXPECT_FALSE(users.User("u0_a12").ok());
}

TEST(Conventions, AndroidsIdsComeBeforeATreesOwn) {
  EXPECT_EQ(*DistributionsUsers(Conventions::Android()).User("radio"), 1001);
}

TEST(Conventions, AnAccountIsFoundByNameOrNumber) {
  const UserDatabase users = DistributionsUsers(Conventions::Linux());
  for (const char* user : {"radio", "105"}) {
    const Account account = users.AccountOf(user).value_or(Account());
    EXPECT_EQ(account.group, 110);
    EXPECT_THAT(account.groups, testing::ElementsAre(29, 20));
    EXPECT_EQ(account.home, "/var/lib/radio");
  }
  EXPECT_FALSE(users.AccountOf("4242"));
}

}  // namespace
}  // namespace splinit::os
