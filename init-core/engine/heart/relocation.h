// The history names commands and actions by their file and line. A reload moves lines, so the
// history follows each to its new one. What the new scripts lack keeps its file, and has line 0.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

// Before `next` replaces the scripts in the state.
void RelocateHistory(model::EngineState& state, const model::Scripts& next);

}  // namespace splinit::engine
