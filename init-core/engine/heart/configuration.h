// Takes parsed scripts into the state.
#pragma once

#include "init-core/engine/heart/services.h"

namespace splinit::engine {

// PID 1 keeps ueventd alive; a tree's service of this name stands for it.
inline constexpr std::string_view kUeventd = "ueventd";

void AddScripts(Machine& machine, model::Scripts scripts);

// The errors that stand in the way of a reload: those that the scripts in force do not have too.
std::vector<model::Finding> ReloadObstacles(const model::EngineState& state,
                                            const model::Scripts& scripts);
// Running services stay, and take their new definitions at their next start.
void ReplaceScripts(Machine& machine, model::Scripts scripts);

// The services that the scripts below `folder` define, and forgetting those scripts.
std::vector<model::Service*> ServicesFrom(Machine& machine, const std::string& folder);
// A service that runs is in the classes with which it started, whatever a reload has brought since.
std::vector<model::Service*> ServicesOfClass(Machine& machine, const std::string& name);
void RemoveScripts(Machine& machine, const std::string& folder);

void IndexConfiguration(Machine& machine);

}  // namespace splinit::engine
