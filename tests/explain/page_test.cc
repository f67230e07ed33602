// The answer with which the page of `splinit plot` opens, and the files that it is made from.

#include "absl/strings/str_replace.h"
#include "lib/os/files.h"
#include "tests/explain/traces.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

// A query of the data that the page is drawn from.
std::string PageSays(const std::string& trace, const std::string& filter) {
  constexpr std::string_view kStart = "type=\"application/json\">";
  const std::string page = Splinit({"plot", trace}).out;
  const size_t start = page.find(kStart) + kStart.size();
  return Jq(page.substr(start, page.find("</script>", start) - start),
            "[" + filter + "] | join(\"; \")");
}

TEST(PageWaits, AreTheLongOnesInTheirOrder) {
  MadeTrace trace;
  trace.Command("wait /dev/a", 200);
  trace.Command("mkdir /a", 1);
  trace.Command("wait /dev/b", 700);
  trace.EndBoot();
  EXPECT_THAT(PageSays(trace.Save(), R"j(.waits[] | "\(.line) \(.length / 1e6) \(.place)")j"),
              HasSubstr("wait /dev/a 200 /init.rc:2; wait /dev/b 700 /init.rc:4"));
}

TEST(PageWaits, NameTheTriggerInWhichTheShortStepsWent) {
  MadeTrace trace;
  trace.Command("wait /dev/a", 1000);
  for (int count = 0; count < 50; ++count) trace.Command("mkdir /a", 2);
  trace.EndBoot();
  EXPECT_THAT(PageSays(trace.Save(), ".busy_triggers[].cause"), HasSubstr("100 ms in `on boot`"));
}

TEST(PageWaits, CountCommandsThatTravelTogetherOnce) {
  MadeTrace trace;
  trace.Command("start a", 0).ended_at += 500 * os::kMillisecond;
  trace.Command("start b", 500);
  trace.EndBoot();
  EXPECT_THAT(PageSays(trace.Save(), "(.waits[] | .length / 1e6), .rest"), HasSubstr("500; 0"));
}

TEST(PageWaits, LeaveOutWhatRunsBesideTheQueue) {
  MadeTrace trace;
  trace.Command("wait /dev/a", 0).ended_at += 500 * os::kMillisecond;
  trace.Pause(1);
  trace.Add(model::SpanKind::kAction, "onrestart a", 499).cause.kind = model::CauseKind::kRestart;
  trace.Command("wait /dev/b", 499);
  trace.EndBoot();
  EXPECT_THAT(PageSays(trace.Save(), R"j(.waits[] | "\(.line) \(.length / 1e6)")j"),
              HasSubstr("wait /dev/a 500"));
}

TEST(PageWaits, LeadFromAPropertyToTheServiceThatSetItAndToItsStart) {
  MadeTrace trace;
  const model::Location start = trace.Command("start hal", 1).where;
  trace.Add(model::SpanKind::kService, "hal", 900).cause = {model::CauseKind::kCommand, start,
                                                            "start hal"};
  trace.Command("wait_for_prop ready 1", 300);
  trace.EndBoot();
  trace.system().status.services = {{.name = "hal", .pid = 12}};
  trace.system().properties = {{.name = "ready", .value = "1", .origins = {{"1", "pid 12 (hal)"}}}};
  EXPECT_THAT(PageSays(trace.Save(), ".waits[].details[].cause"),
              HasSubstr("set by the service hal; started 300 ms earlier by `start hal`"));
}

TEST(PageWaits, IncludeThePauseBeforeBootCompleted) {
  MadeTrace trace;
  trace.Command("class_start main", 10);
  trace.EndBoot();
  trace.Pause(5000);
  trace.Add(model::SpanKind::kAction, "property:sys.boot_completed=1", 1).cause = {
      .kind = model::CauseKind::kProperty, .text = "sys.boot_completed=1"};
  EXPECT_THAT(PageSays(trace.Save(), ".waits[] | .length / 1e6, .details[].cause"),
              HasSubstr("5000; the queue was empty until the property sys.boot_completed=1"));
}

TEST(PageFailures, NameTheCommandThatHoldsABoot) {
  MadeTrace trace;
  trace.Command("wait_for_prop never 1", 2000).ended_at = 0;
  EXPECT_THAT(PageSays(trace.Save(), ".stuck[] | .line, .cause"),
              HasSubstr("wait_for_prop never 1; holds the action queue, and has for 2 s"));
}

TEST(PageFailures, LeaveOutAServiceThatHasEndedWellSince) {
  MadeTrace trace;
  trace.Add(model::SpanKind::kService, "mended", 1).note = "exited with status 1";
  trace.Add(model::SpanKind::kService, "broken", 1).note = "exited with status 2";
  trace.Add(model::SpanKind::kService, "mended", 1);
  EXPECT_THAT(PageSays(trace.Save(), ".programs[].line"),
              testing::AllOf(HasSubstr("broken"), testing::Not(HasSubstr("mended"))));
}

// Plays a user, and leaves what it saw in the title.
constexpr char kReaderScript[] = R"html(<script>
  const seen = [document.querySelector('h1').textContent];
  const cut = [...document.querySelectorAll('.label, .span:not(.unlabelled):not(.event):not([hidden])')]
      .filter(label => label.textContent && label.scrollWidth > label.clientWidth + 1);
  seen.push(`cut=${cut.length}`);
  for (const link of document.querySelectorAll('#failures .line, #waits .line')) {
    link.click();
    const bar = document.querySelector('.chosen');
    bar.dispatchEvent(new MouseEvent('mousemove', {bubbles: true}));
    seen.push(`${link.textContent}: ${bar.hidden ? 'hidden' : document.getElementById('tip').textContent.split('\n')[1]}`);
  }
  document.title = `[${seen.join('] [')}]`;
</script></body>)html";

TEST(Page, OpensWithEachFailureAndWaitLinkedToItsBarAndCutsNoLabel) {
  MadeTrace trace;
  trace.Command("exec -- /bin/" + std::string(300, 'x'), 1);
  trace.Command("wait /dev/a", 500);
  trace
      .Add(model::SpanKind::kService, "vendor.android.hardware.camera.provider@2.6-service-google",
           1)
      .note = "was killed by SIGSEGV";
  trace.Command("mount a b c", 1).note = "No such device";
  trace.EndBoot();
  const Folder host;
  host.Add({"page.html", absl::StrReplaceAll(Splinit({"plot", trace.Save()}).out,
                                             {{"</body>", kReaderScript}})});
  const Result page =
      Execute({"unshare", "--map-current-user", "--net", "chromium", "--headless", "--no-sandbox",
               "--disable-gpu", "--user-data-dir=" + host / "profile", "--dump-dom",
               "file://" + host / "page.html"});
  EXPECT_THAT(
      page.out.substr(0, page.out.find("</title>")),
      HasSubstr("[Booted in 502 ms, with 2 failures] [cut=0] "
                "[service vendor.android.hardware.camera.provider@2.6-service-google: /init.rc:4] "
                "[mount a b c: /init.rc:5] [wait /dev/a: /init.rc:3]"))
      << page.err;
}

TEST(TraceFile, OfAnOlderReleaseOpensWhole) {
  EXPECT_THAT(PageSays(OldTrace(), ".spans | length"), HasSubstr("61"));
  EXPECT_THAT(
      Splinit({"blame", OldTrace(), "--all"}).out,
      testing::ContainsRegex("1.9 ms +54.2 ms +/system/etc/init/hw/init.rc:35 +class_start main"));
}

TEST(TraceFile, OfTheLastReleaseOpensWhole) {
  EXPECT_THAT(Splinit({"why", "httpd", "--trace", ReleasedTrace()}).out,
              testing::AllOf(HasSubstr("is running as pid 13, for 25.3 ms"),
                             HasSubstr("-h /data/www`  (/system/etc/init/httpd.rc:12)"),
                             HasSubstr("triggered by `trigger boot`")));
}

TEST(TraceFile, StillReadsAsATimeline) {
  MadeTrace trace;
  trace.Command("wait /dev/a", 1);
  trace.system().properties = {{.name = "a"}};
  const Result decoded = Shell(
      Cat("capnp decode ", SourcePath("protocol/timeline.capnp"), " Timeline <", trace.Save()));
  EXPECT_THAT(decoded.out,
              testing::AllOf(HasSubstr("wait /dev/a"), HasSubstr("takenAt = 1001000000")))
      << decoded;
}

}  // namespace
}  // namespace splinit::test
