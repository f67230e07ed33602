// The queue of triggers. An action's conditions are checked when its trigger reaches the front.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

void QueueBootTriggers(Machine& machine);
void QueueEvent(Machine& machine, std::string name, model::Cause cause);
void QueueBuiltin(Machine& machine, std::string keyword);
// From now on property changes are queued, after one check of all property triggers.
void QueuePropertyCheck(Machine& machine);
void QueuePropertyChange(Machine& machine, const model::Variable& property, model::Cause cause);
void ClearTriggers(Machine& machine);

// Removes the first trigger and returns the scripts that it sets off.
std::deque<model::Script> TakeTrigger(Machine& machine);

void IndexTriggers(Machine& machine);

}  // namespace splinit::engine
