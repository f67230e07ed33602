// Reads rc files for the system.
#pragma once

#include "protocol/engine_state.model.h"

namespace splinit::engine {

// `default_root` is "/" of the default mount namespace, or -1 if there is only one.
model::Scripts ReadScripts(const model::EngineState& state, const model::Load& load,
                           int default_root);

// All that has been read so far, as it is now.
model::Scripts RereadScripts(const model::EngineState& state, int default_root);

}  // namespace splinit::engine
