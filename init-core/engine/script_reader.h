// Reads rc files for the system.
#pragma once

#include "lib/os/conventions.h"
#include "protocol/engine_state.model.h"

namespace splinit::engine {

struct ScriptSource {
  int default_root = -1;  // "/" of the default mount namespace, if there are two.
  os::Conventions conventions;
};

model::Scripts ReadScripts(const model::EngineState& state, const model::Load& load,
                           const ScriptSource& source);

// Whether the load is of one APEX that has programs, which the linker must then be told of.
bool ApexHasPrograms(const model::Load& load, const ScriptSource& source);

// All that has been read so far, as it is now.
model::Scripts RereadScripts(const model::EngineState& state, const ScriptSource& source);

}  // namespace splinit::engine
