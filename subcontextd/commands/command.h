// What a command's handler is given. It answers as dispatch/step_status.h says.
//
// A handler runs on a worker thread, in the mount namespace that its step names, with umask 0. It
// may block for as long as it likes, and other handlers may run meanwhile. The engine has expanded
// the arguments and the table has checked their number. A handler caught by the daemon's death is
// run again, so it should tolerate finding its work half done.
#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "lib/text/expand.h"
#include "protocol/subcontextd.model.h"
#include "subcontextd/dispatch/step_status.h"
#include "subcontextd/system/system_state.h"

namespace splinit::subcontextd {

using Arguments = std::vector<std::string>;  // The keyword first.

struct CommandContext {
  os::Place place;
  text::PropertyLookup properties;
  // For `properties`, `events`, `environment` and `warnings`. The rest is filled in afterwards.
  model::Outcome& outcome;
  SystemState* system = nullptr;   // Users, labels and cgroups: see system_state.h.
  uint64_t* checkpoint = nullptr;  // Starts as 0, and lasts from a first attempt to the second.
};

using CommandHandler = absl::Status (*)(const Arguments& args, CommandContext& context);

}  // namespace splinit::subcontextd
