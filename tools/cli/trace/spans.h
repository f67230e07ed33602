// What the spans of a timeline mean, by themselves and together.
#pragma once

#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "protocol/timeline.model.h"

namespace splinit::cli {

// Goes by the note where the span states none. kUnstated is left for one that went well, or lasts.
model::SpanResult ResultOf(const model::Span& span);
std::string_view ResultName(model::SpanResult result);

// The run of an `exec` command's process, as opposed to that of a service.
bool IsExecRun(const model::Span& span);

// A command's or an event's name, split as an rc file's line is.
std::vector<std::string> WordsOf(const std::string& line);

// For each span that is a command, the run of its action or `onrestart`; null for the others.
std::vector<const model::Span*> EnclosingActions(const model::Timeline& timeline);

// The action queue does one thing at a time. This gives each instant to the stage or command that
// began last, so that commands which travel together are not counted twice.
struct QueueTime {
  struct Pause {
    os::Nanos from = 0;
    os::Nanos to = 0;
  };
  std::vector<os::Nanos> own;  // For each span.
  std::vector<Pause> pauses;   // In which there was neither, in order.
};
QueueTime ShareQueueTime(const model::Timeline& timeline, os::Nanos until);

}  // namespace splinit::cli
