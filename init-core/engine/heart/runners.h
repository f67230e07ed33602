// Runs scripts. A runner takes its next command only when all that it has set off is done and it
// has heard of every property set until then, so commands mean what they mean in Android's single
// process. Neighbours that cannot affect each other's arguments go out together.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

// Gives the action queue a fresh runner; what the old one waited for no longer holds anything.
model::Runner& ReplaceQueueRunner(Machine& machine);
void RunRestartCommands(Machine& machine, model::Service& service);
// A waiter that may be held many times, and releases `waiter` when all of that is done.
model::Waiter GatherFor(Machine& machine, const model::Waiter& waiter);

// Runs a bounded number of commands, so that a trigger that raises itself starves nothing.
void AdvanceRunners(Machine& machine);
bool CanAdvance(const Machine& machine);
bool IsQueueIdle(const Machine& machine);

void OnCommandOutcome(Machine& machine, const model::Request& request,
                      const model::Outcome& outcome);
void OnSetRefused(Machine& machine, const model::Request& request, const std::string& cause);
// Lets those go on that wait for this value.
void OnPropertyValue(Machine& machine, const model::Variable& property);

}  // namespace splinit::engine
