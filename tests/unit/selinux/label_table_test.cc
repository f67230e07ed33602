// The table answers as libselinux does.
#include "lib/selinux/label_table.h"

#include <selinux/label.h>
#include <selinux/selinux.h>
#include <sys/stat.h>

#include <random>

#include "lib/selinux/file_contexts.h"
#include "lib/text/lines.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

class BothTables {
 public:
  explicit BothTables(const std::string& text) {
    for (const text::Line& line : text::ContentLines(text)) {
      const auto fields = text::Fields(line.text);
      const mode_t type = fields.size() == 3 ? selinux::FileTypeOf(fields[1]).value() : 0;
      EXPECT_TRUE(ours_.Add(fields[0], type, fields.back()).ok()) << line.text;
    }
    folder_.Add({"table", text});
    const std::string path = folder_.path() + "/table";
    const selinux_opt options[] = {{SELABEL_OPT_PATH, path.c_str()}, {SELABEL_OPT_BASEONLY, "1"}};
    theirs_.reset(selabel_open(SELABEL_CTX_FILE, options, std::size(options)), selabel_close);
  }

  void ExpectOneLabel(const std::string& path, mode_t type, const std::string& alias) const {
    const char* aliases[] = {alias.c_str(), nullptr};
    char* label = nullptr;
    selabel_lookup_best_match_raw(theirs_.get(), &label, path.c_str(), aliases,
                                  static_cast<int>(type));
    EXPECT_EQ(ours_.Lookup(path, type, {alias}), label != nullptr ? label : "")
        << path << " and " << alias;
    freecon(label);
  }

  void ExpectOneDigest(const std::string& path) const {
    selinux::LabelTable::Digest digest{};
    const bool reaches =
        selabel_hash_all_partial_matches(theirs_.get(), path.c_str(), digest.data());
    const auto reaching = ours_.Reaching(path);
    ASSERT_EQ(!reaching.empty(), reaches) << path;
    if (reaches) {
      EXPECT_EQ(selinux::LabelTable::DigestOf(reaching), digest) << path;
    }
  }

 private:
  Folder folder_;
  selinux::LabelTable ours_;
  std::shared_ptr<selabel_handle> theirs_;
};

TEST(LabelTable, AgreesWithLibselinuxOnRandomEntries) {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same each time.
  const auto joined = [&](const Words& pieces) {
    std::string text = "/";
    for (size_t count = random() % 4 + 1; count > 0; --count)
      text += pieces[random() % pieces.size()];
    return text;
  };
  const Words names = {"a", "b", "/a", "/b", "1", ".", "a/b"};
  const Words patterns = {"a",  "b",  "/a", "/b",    "a/b",    "1",     "\\.",    "a?",
                          "b*", ".*", ".",  "[a(1]", "(/.*)?", "(a|b)", "a{0,1}", "b+"};
  for (int round = 0; round < 40; ++round) {
    std::string text;
    for (int line = 0; line < 30; ++line)
      text += Cat(joined(patterns), random() % 5 == 0 ? " -d" : "", " u:r:t", line, ":s0\n");
    SCOPED_TRACE(text);
    const BothTables tables(text);
    for (int question = 0; question < 50; ++question) {
      tables.ExpectOneLabel(joined(names), question % 2 == 0 ? S_IFDIR : S_IFREG, joined(names));
      tables.ExpectOneDigest("/a" + joined({"a", "b", "1", "a/b"}));
    }
  }
}

TEST(LabelTable, AgreesWithLibselinuxOnAndroidsEntries) {
  SKIP_WITHOUT_CORPUS();
  std::vector<selinux::FileContexts::BadLine> bad;
  const std::string text = selinux::FileContexts::Table(CorpusPath("android-main"), bad);
  const BothTables tables(text);
  for (const text::Line& line : text::ContentLines(text)) {
    std::string path(line.text.substr(0, line.text.find_first_of(" ([*")));
    std::erase(path, '\\');
    tables.ExpectOneLabel(path, S_IFREG, path + "0");
    tables.ExpectOneLabel(path + "/x", S_IFCHR, "/dev/x");
  }
  for (const char* folder : {"/data", "/data/misc", "/metadata"}) tables.ExpectOneDigest(folder);
}

}  // namespace
}  // namespace splinit::test
