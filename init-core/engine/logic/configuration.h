// Loading and reload: takes parsed scripts into the services and the action queue.
#pragma once

#include "init-core/engine/logic/commands.h"

namespace splinit::engine {

class Configuration : private LowerLayers {
 public:
  Configuration(model::ConfigurationState& state, const LowerLayers& lower, Commands& commands)
      : LowerLayers(lower), state_(state), commands_(commands) {}

  void Add(const model::Load& load, model::Scripts scripts);
  // Running services stay, and take their new definitions at their next start.
  void Replace(model::Scripts scripts);
  // Stops its services, and forgets its scripts.
  void UnloadApex(const model::Load& load, const EventDetails& order);

 private:
  void Install(model::Scripts scripts, bool is_reload);

  model::ConfigurationState& state_;
  Commands& commands_;
};

// The errors that stand in the way of a reload: those that the scripts in force do not have too.
std::vector<model::Finding> ReloadObstacles(const model::EngineState& state,
                                            const model::Scripts& scripts);

}  // namespace splinit::engine
