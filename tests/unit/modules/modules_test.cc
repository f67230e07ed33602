#include <algorithm>
#include <mutex>

#include "lib/modules/loader.h"
#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class ModulesTest : public testing::Test {
 protected:
  modules::Loader MakeLoader(const std::string& command_line = "") {
    return modules::Loader(
        {.directories = {folder_.path()},
         .kernel_command_line = command_line,
         .insert = [this](const std::string& path, const std::string& options) -> absl::Status {
           if (path.ends_with("broken.ko")) return absl::NotFoundError("wrong kernel");
           const std::lock_guard lock(mutex_);
           loaded_.push_back(os::Basename(path) + (options.empty() ? "" : " " + options));
           return absl::OkStatus();
         }});
  }

  Folder folder_;
  std::mutex mutex_;
  Words loaded_;
};

TEST_F(ModulesTest, LoadInOrderWithSoftDependenciesAndOptions) {
  folder_.Add({"modules.dep",
               "k/snd-top.ko: k/mid.ko k/base.ko\nk/mid.ko: k/base.ko\nk/base.ko:\n"
               "pre.ko.xz:\npost.ko:\n"});
  folder_.Add({"modules.softdep", "softdep snd-top pre: crypto-x missing post: post\n"});
  folder_.Add({"modules.alias", "# comment\r\nalias crypto-* pre\r\nnonsense\r\n"});
  folder_.Add({"modules.options", "options snd_top a=1\noptions base load_sequential=1\n"});
  folder_.Add({"modules.load", "k/snd-top.ko\nbase\n"});
  modules::Loader loader = MakeLoader("quiet root=/a.b snd-top.b=\"x y\" mid.flag\n");
  EXPECT_TRUE(loader.LoadListed().ok());
  EXPECT_THAT(loaded_, ElementsAre("base.ko", "mid.ko flag", "pre.ko.xz",
                                   "snd-top.ko a=1 b=\"x y\"", "post.ko"));
  EXPECT_THAT(loader.problems(), ElementsAre(HasSubstr("modules.alias:3: expected: alias")));
  EXPECT_TRUE(loader.Load("mid").ok());
  EXPECT_EQ(loader.loaded_count(), 5);
}

TEST_F(ModulesTest, EachFailureHasItsReasonAndTheRestLoad) {
  folder_.Add({"modules.dep", "a.ko: broken.ko\nbroken.ko:\nb.ko: bad.ko\nbad.ko:\nc.ko:\n"});
  folder_.Add({"modules.blocklist", "blocklist bad\n"});
  folder_.Add({"modules.load", "a\nb\nunknown\nc\n"});
  modules::Loader loader = MakeLoader();
  EXPECT_EQ(loader.LoadListed().message(),
            "a needs broken: wrong kernel; unknown is not in modules.dep");
  EXPECT_THAT(loaded_, ElementsAre("c.ko"));
  EXPECT_EQ(loader.Load("b").message(), "b needs bad: bad is in modules.blocklist");
}

TEST_F(ModulesTest, ParallelLoadingKeepsDependenciesThroughSoftCycles) {
  std::string dependencies = "m0.ko:\n";
  std::string list;
  for (int i = 1; i < 64; ++i) {
    dependencies += Cat("m", i, ".ko:");
    for (int need = i; need != 0;) dependencies += Cat(" m", need /= 2, ".ko");
    dependencies += "\n";
    list = Cat("m", i, "\n", list);
  }
  folder_.Add({"modules.dep", dependencies});
  folder_.Add({"modules.softdep", "softdep m1 pre: m9\nsoftdep m3 post: m63 m3\n"});
  folder_.Add({"modules.load", list});
  EXPECT_TRUE(MakeLoader().LoadListed(4).ok());
  ASSERT_EQ(loaded_.size(), 64);
  const auto place = [&](int i) {
    return std::find(loaded_.begin(), loaded_.end(), Cat("m", i, ".ko"));
  };
  for (int i = 1; i < 64; ++i) EXPECT_TRUE(place(i / 2) < place(i)) << i;
}

}  // namespace
}  // namespace splinit::test
