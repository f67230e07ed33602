#include "lib/rc/loader.h"

#include <sys/stat.h>

#include <map>

#include "lib/os/files.h"
#include "lib/os/root.h"
#include "lib/rc/keywords.h"
#include "lib/rc/options.h"
#include "tests/boot/harness.h"

namespace splinit::rc {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class LoaderTest : public testing::Test {
 protected:
  LoadContext Context() {
    return {root_.get(), [this](std::string_view name) { return properties_[std::string(name)]; }};
  }
  void Add(const std::string& path, const std::string& text = "") { tree_.Add({path, text}); }
  void Link(const std::string& target, const std::string& path) {
    ASSERT_EQ(symlink(target.c_str(), (tree_ / path).c_str()), 0);
  }
  static std::vector<std::string> Codes(const model::Scripts& scripts) {
    std::vector<std::string> codes;
    codes.reserve(scripts.findings.size());
    for (const model::Finding& finding : scripts.findings) {
      codes.push_back(Cat(finding.where.file, ":", finding.where.line, " ", finding.code));
    }
    return codes;
  }

  test::Folder tree_;
  os::UniqueFd root_ = *os::Open(tree_.path(), O_PATH);
  std::map<std::string, std::string> properties_;
};

TEST_F(LoaderTest, ADropInOfEtcReplacesThatOfTheSameName) {
  for (const char* path : {"usr/lib/splinit/a.rc", "usr/lib/splinit/setup", "etc/splinit/b.rc",
                           "etc/splinit/c.rc", "etc/splinit/c.rc.dpkg-old", "elsewhere.rc"}) {
    Add(path);
  }
  Add("usr/lib/splinit/c.rc", "service masked /x\n");
  Link("/elsewhere.rc", "etc/splinit/d.rc");
  LoadContext context = Context();
  context.conventions = os::Conventions::Linux();
  const model::Scripts scripts = LoadBootScripts(context);
  EXPECT_THAT(scripts.files, ElementsAre("/usr/lib/splinit/a.rc", "/etc/splinit/b.rc",
                                         "/etc/splinit/c.rc", "/etc/splinit/d.rc"));
  EXPECT_THAT(scripts.services, IsEmpty());
  EXPECT_THAT(scripts.findings, IsEmpty());
}

TEST_F(LoaderTest, AScriptOfAVendorsModulePartitionIsTheVendors) {
  Add("init.rc", "import /vendor_dlkm/etc/m.rc\n");
  Add("vendor_dlkm/etc/m.rc", "on boot\n start a\n");
  EXPECT_TRUE(LoadBootScripts(Context()).actions.at(0).vendor);
}

TEST_F(LoaderTest, Android9To11ReadProductThenOdmThenVendor) {
  const std::vector<std::string> scripts = {"/product/etc/init/a.rc", "/odm/etc/init/a.rc",
                                            "/vendor/etc/init/a.rc"};
  for (const std::string& path : scripts) Add(path.substr(1));
  const auto loaded_by = [&](int sdk) {
    LoadContext context = Context();
    context.conventions = os::Conventions::Android(sdk);
    return LoadBootScripts(context).files;
  };
  for (const int sdk : {28, 29, 30}) EXPECT_EQ(loaded_by(sdk), scripts) << sdk;
  for (const int sdk : {27, 31}) {
    EXPECT_THAT(loaded_by(sdk), ElementsAre(scripts[2], scripts[1], scripts[0])) << sdk;
  }
}

TEST_F(LoaderTest, LoadsInAndroidsOrder) {
  Add("system/etc/init/hw/init.rc", "import /x.${hw}.rc\nimport /more/\non boot\n start a\n");
  Add("x.board.rc", "import deep.rc\n");
  Add("vendor/etc/init/v.rc", "on boot\n start v\nservice v /v\n");
  for (const char* path :
       {"init.rc", "deep.rc", "more/2.rc", "more/1.rc", "more/sub/no.rc", "product/etc/init/p.rc",
        "odm/etc/init/o.rc", "system/etc/init/b.rc", "system/etc/init/a.txt"}) {
    Add(path);
  }
  properties_["hw"] = "board";
  const model::Scripts scripts = LoadBootScripts(Context());
  EXPECT_THAT(scripts.files,
              ElementsAre("/system/etc/init/hw/init.rc", "/x.board.rc", "/deep.rc", "/more/1.rc",
                          "/more/2.rc", "/system/etc/init/a.txt", "/system/etc/init/b.rc",
                          "/vendor/etc/init/v.rc", "/odm/etc/init/o.rc", "/product/etc/init/p.rc"));
  EXPECT_THAT(scripts.findings, IsEmpty());
  EXPECT_THAT(scripts.missing_folders, ElementsAre("/system_ext/etc/init"));
  EXPECT_FALSE(scripts.actions.at(0).vendor);
  EXPECT_TRUE(scripts.actions.at(1).vendor);
  EXPECT_TRUE(scripts.services.at(0).vendor);

  properties_["ro.boot.init_rc"] = "/init.rc";
  EXPECT_THAT(LoadBootScripts(Context()).files, ElementsAre("/init.rc"));
}

TEST_F(LoaderTest, SaysSoWhenThereIsNoScript) {
  EXPECT_THAT(Codes(LoadBootScripts(Context())), ElementsAre(HasSubstr("no-scripts")));
}

TEST_F(LoaderTest, ReportsWhatItCannotImport) {
  Add("init.rc",
      "import /none.rc\nimport /${unset}\nimport /fifo\nimport /link.rc\nimport /open.rc\n"
      "import /huge.rc\nimport /a.rc\n");
  Add("a.rc", "import /./init.rc\nservice a /a\n");
  tree_.Add({"open.rc", "service open /open\n", 0664});
  Add("huge.rc");
  ASSERT_EQ(truncate((tree_ / "huge.rc").c_str(), kMaxScriptBytes + 1), 0);
  ASSERT_EQ(mkfifo((tree_ / "fifo").c_str(), 0644), 0);
  Link("a.rc", "link.rc");
  const model::Scripts scripts = LoadBootScripts(Context());
  EXPECT_THAT(
      Codes(scripts),
      ElementsAre("/init.rc:1 dangling-import", "/init.rc:2 unset-property",
                  "/init.rc:3 unreadable-file", "/init.rc:4 symlinked-script",
                  "/init.rc:5 writable-script", "/init.rc:6 limit", "/a.rc:1 import-cycle"));
  EXPECT_THAT(scripts.findings.back().message, HasSubstr("/init.rc -> /a.rc -> /init.rc"));
  EXPECT_EQ(scripts.services.size(), 1);
}

TEST_F(LoaderTest, BoundsDeepAndMultiplyingImports) {
  for (size_t i = 0; i < kMaxImportDepth + 5; ++i) {
    Add(Cat("deep", i), Cat("import /deep", i + 1, "\n"));
    Add(Cat("wide", i), i < 40 ? Cat("import /wide", i + 1, "\nimport /wide", i + 1, "\n") : "");
  }
  EXPECT_THAT(Codes(LoadScripts(Context(), {"/deep0"})),
              ElementsAre(Cat("/deep", kMaxImportDepth, ":1 limit")));
  const model::Scripts wide = LoadScripts(Context(), {"/wide0"});
  EXPECT_EQ(wide.files.size(), kMaxFiles);
  EXPECT_THAT(Codes(wide), ElementsAre(HasSubstr("limit")));
}

TEST_F(LoaderTest, ResolvesLinksInsideItsRoot) {
  const test::Folder outside;
  outside.Add({"secret", "outside"});
  Add("system/vendor/a.rc", "inside");
  Link("/system/vendor", "vendor");
  Link("../../../..", "system/up");
  Link(outside.path(), "out");
  Link("loop", "loop");
  Link("/vendor/a.rc", "last");
  for (const auto open : {os::OpenInRoot, os::WalkInRoot}) {
    for (const char* path :
         {"/vendor/a.rc", "system/up/vendor//./a.rc", "/../vendor/../vendor/a.rc", "/last"}) {
      const auto fd = open(root_.get(), path, O_RDONLY);
      ASSERT_TRUE(fd.ok()) << fd.status();
      EXPECT_EQ(*os::ReadAll(fd->get()), "inside");
    }
    EXPECT_TRUE(open(root_.get(), "/vendor/", O_RDONLY | O_DIRECTORY).ok());
    EXPECT_EQ(ErrnoOf(open(root_.get(), "/out/secret", O_RDONLY).status()), ENOENT);
    EXPECT_EQ(ErrnoOf(open(root_.get(), "/loop", O_RDONLY).status()), ELOOP);
    EXPECT_EQ(ErrnoOf(open(root_.get(), "/last", O_RDONLY | O_NOFOLLOW).status()), ELOOP);
  }
}

TEST_F(LoaderTest, ChoosesEachApexScriptByItsVersion) {
  for (const char* path : {"a/etc/x.rc", "a/etc/x.32rc", "a/etc/x.35rc", "a/etc/y.34rc",
                           "a/etc/z.src", "a@1/etc/x.rc"}) {
    Add(Cat("apex/", path));
  }
  Add("apex/b/etc/b.rc", "on boot\n start b\n");
  LoadContext context = Context();
  EXPECT_THAT(LoadApexScripts(context, "a").files,
              ElementsAre("/apex/a/etc/x.35rc", "/apex/a/etc/y.34rc"));
  properties_ = {{"ro.build.version.codename", "REL"}, {"ro.build.version.sdk", "33"}};
  const model::Scripts all = LoadApexScripts(context, "");
  EXPECT_THAT(all.files, ElementsAre("/apex/a/etc/x.32rc", "/apex/b/etc/b.rc"));
  EXPECT_THAT(Codes(all), ElementsAre("/apex/b/etc/b.rc:1 apex-action"));

  Add("apex/apex-info-list.xml",
      R"(<apex-info moduleName="b" preinstalledModulePath="/vendor/apex/b.apex"></apex-info>)");
  context.loaded_files = {"/apex/a/etc/x.32rc"};
  const model::Scripts rest = LoadApexScripts(context, "");
  EXPECT_THAT(rest.files, ElementsAre("/apex/b/etc/b.rc"));
  EXPECT_TRUE(rest.actions.at(0).vendor);
}

TEST(Override, FollowsAndroidsRules) {
  const model::ServiceSpec first{.name = "s", .where = {"/a.rc", 3}};
  const model::ServiceSpec from_apex{.where = {"/apex/a/etc/a.rc"}, .overrides = true};
  EXPECT_THAT(CheckOverride(first, {.name = "s"}).ToString(), HasSubstr("/a.rc:3"));
  EXPECT_TRUE(CheckOverride(first, {.overrides = true}).ok());
  EXPECT_FALSE(CheckOverride(first, {.overrides = true, .vendor = true}).ok());
  EXPECT_FALSE(CheckOverride(first, from_apex).ok());
  EXPECT_TRUE(CheckOverride({.updatable = true}, from_apex).ok());
}

TEST(Manual, NamesEveryKeyword) {
  const std::string manual = *os::ReadFile(test::SourcePath("docs/language.md"));
  const auto expect_named = [&](std::string_view name) {
    EXPECT_TRUE(manual.find(Cat("`", name, "`")) != std::string::npos ||
                manual.find(Cat("`", name, " ")) != std::string::npos)
        << name;
  };
  for (const CommandKeyword& keyword : CommandKeywords()) expect_named(keyword.name);
  for (const OptionKeyword& keyword : OptionKeywords()) expect_named(keyword.name);
}

}  // namespace
}  // namespace splinit::rc
