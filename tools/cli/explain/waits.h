// The chain of waits that made a boot as long as it was.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/explain/facts.h"

namespace splinit::cli {

// One step back from a wait towards its cause.
struct WaitCause {
  std::string text;
  model::Location where;
  const model::Span* span = nullptr;
};

struct Wait {
  // A stage or a command; or, if the queue was empty, the action that ended the pause.
  const model::Span* span;
  os::Nanos from = 0;
  os::Nanos length = 0;
  std::vector<WaitCause> causes;
};

struct WaitChain {
  // When the queue first ran empty, or sys.boot_completed was acted on if that was later. For a
  // boot that is not done, the end of the timeline.
  os::Nanos end = 0;
  std::vector<Wait> waits;  // The longest few, in the order in which they came.
  // The triggers whose other commands took longest.
  std::vector<WaitCause> busy_triggers;
  os::Nanos rest = 0;  // What `waits` leave of the boot's time.
};

WaitChain FindWaits(const SystemFacts& facts);

}  // namespace splinit::cli
