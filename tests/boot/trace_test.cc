// A boot's trace, and the commands that read it.

#include "absl/strings/str_replace.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

constexpr char kTracedScript[] = R"rc(on late-init
    trigger boot
on boot
    class_start main
    exec -- /bin/sleep 0.2
    write /dev/note "</script><script>document.title='owned'</script><img src=x>"
service talker /bin/sleep 1000
    class main
service other /bin/sleep 1000
    class main
)rc";

class Trace : public testing::Test {
 protected:
  static void SetUpTestSuite() {
    host.emplace();
    EXPECT_EQ(Tree(kTracedScript).Boot("true", {"--trace", trace()}).status, 0);
  }
  static void TearDownTestSuite() { host.reset(); }
  static std::string trace() { return *host / "trace"; }

  static inline std::optional<Folder> host;
};

TEST_F(Trace, BlameNamesACommandAndItsLine) {
  EXPECT_THAT(Splinit({"blame", trace(), "--all"}).out,
              testing::ContainsRegex("init.rc:5 +exec -- /bin/sleep 0.2"));
}

TEST_F(Trace, BlamePutsTheSlowestFirst) {
  EXPECT_EQ(Jq(Splinit({"blame", "--json", trace()}).out, "[.[].duration] | . == (sort | reverse)"),
            "true\n");
}

TEST_F(Trace, PerfettoGetsACommandAsASpanInMicroseconds) {
  EXPECT_EQ(Jq(Splinit({"plot", "--perfetto", trace()}).out,
               R"(.traceEvents[] | select(.name == "exec -- /bin/sleep 0.2")
                  | .ph == "X" and .dur >= 200000)"),
            "true\n");
}

TEST_F(Trace, ThatIsCutShortIsRefused) {
  host->Add({"damaged", host->Read("trace").substr(0, 100)});
  EXPECT_THAT(Splinit({"blame", *host / "damaged"}).err, HasSubstr("not a trace"));
}

// Runs after the page's own script, as a user would, and leaves what it saw in the title.
constexpr char kBrowserScript[] = R"html(<script>
  const get = id => document.getElementById(id);
  const bar = [...document.querySelectorAll('.command')].find(b => b.textContent.includes('sleep 0.2'));
  const seen = [document.title, `images=${document.images.length}`];
  bar.dispatchEvent(new MouseEvent('mousemove', {bubbles: true}));
  seen.push(`tip=${get('tip').hidden ? '' : get('tip').textContent.split('\n')[1]}`);
  const ticks = get('axis').textContent;
  get('zoom-in').click();
  seen.push(`zoomed=${ticks !== get('axis').textContent}`);
  get('search').value = 'talker';
  get('search').dispatchEvent(new Event('input'));
  seen.push(`rows=${[...document.querySelectorAll('#services .row:not([hidden]) .label')].map(l => l.textContent)}`);
  document.title = `[${seen.join('] [')}]`;
</script></body>)html";

// The browser takes seconds to start, so it plays the user once for all of these.
class TracePage : public Trace {
 protected:
  static void SetUpTestSuite() {
    Trace::SetUpTestSuite();
    host->Add({"page.html",
               absl::StrReplaceAll(Splinit({"plot", trace()}).out, {{"</body>", kBrowserScript}})});
    const Result page =
        Execute({"unshare", "--map-current-user", "--net", "chromium", "--headless", "--no-sandbox",
                 "--disable-gpu", "--user-data-dir=" + *host / "profile", "--dump-dom",
                 "file://" + *host / "page.html"});
    const size_t title = page.out.find("<title>");
    seen = title == std::string::npos ? page.err
                                      : page.out.substr(title, page.out.find("</title>") - title);
  }

  static inline std::string seen;
};

TEST_F(TracePage, TakesACommandsTextForNoMarkup) {
  EXPECT_THAT(seen, testing::StartsWith("<title>[Boot timeline] [images=0]"));
}

TEST_F(TracePage, ShowsTheLineOfTheCommandUnderTheMouse) {
  EXPECT_THAT(seen, HasSubstr("[tip=/system/etc/init/hw/init.rc:5]"));
}

TEST_F(TracePage, Zooms) { EXPECT_THAT(seen, HasSubstr("[zoomed=true]")); }

TEST_F(TracePage, ShowsOnlyTheServicesSearchedFor) {
  EXPECT_THAT(seen, HasSubstr("[rows=talker]"));
}

}  // namespace
}  // namespace splinit::test
