// Turns a service's definition into what subcontextd needs to launch it.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

// All `exec` commands share this output.
inline constexpr char kExecOutput[] = "exec";

absl::StatusOr<model::Step> MakeLaunchStep(const Machine& machine, model::Service& service);

std::vector<model::Variable> BaseEnvironment(const model::EngineState& state);

}  // namespace splinit::engine
