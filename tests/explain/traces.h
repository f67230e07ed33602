// Traces that no boot has made, so that their times are exact.
#pragma once

#include <string>

#include "lib/os/clock.h"
#include "protocol/client/client.h"
#include "tests/boot/harness.h"

namespace splinit::test {

// One action, `on boot` at /init.rc:1, whose commands follow each other. Times are milliseconds.
class MadeTrace {
 public:
  MadeTrace() { Add(model::SpanKind::kAction, "boot", 0); }

  // Returns the span, for changes until the next call.
  model::Span& Add(model::SpanKind kind, const std::string& name, int length) {
    const auto line = static_cast<uint32_t>(trace_.timeline.spans.size() + 1);
    const os::Nanos start = now_;
    if (kind == model::SpanKind::kCommand) now_ += length * os::kMillisecond;
    trace_.timeline.spans.push_back(
        {kind, name, {"/init.rc", line}, start, start + length * os::kMillisecond});
    return trace_.timeline.spans.back();
  }
  model::Span& Command(const std::string& line, int length) {
    return Add(model::SpanKind::kCommand, line, length);
  }
  void Pause(int length) { now_ += length * os::kMillisecond; }
  void EndBoot() { trace_.timeline.boot_done_at = now_; }
  model::Snapshot& system() { return *trace_.system; }

  // Gives the file's path.
  std::string Save() {
    trace_.timeline.taken_at = now_;
    folder_.Add({"trace", client::EncodeWholeTrace(trace_)});
    return folder_ / "trace";
  }

 private:
  Folder folder_;
  client::Trace trace_{.system = model::Snapshot()};
  os::Nanos now_ = os::kSecond;
};

// Boots of the example system, as releases saved them: `splinit boot rootfs --trace FILE -- true`.
// Release 5345a0f kept only the timeline, and a724990 the system too.
inline std::string OldTrace() { return SourcePath("tests/explain/timeline-only.trace"); }
inline std::string ReleasedTrace() { return SourcePath("tests/explain/with-system.trace"); }

}  // namespace splinit::test
