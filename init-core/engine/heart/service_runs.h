// One run of a service, from its launch to what follows its exit. services.h has the table.
#pragma once

#include "init-core/engine/heart/services.h"

namespace splinit::engine {

// How long Android waits for a process that it has killed.
inline constexpr os::Nanos kKillPatience = 2200 * os::kMillisecond;

void OnLaunchOutcome(Machine& machine, const model::Launch& launch, const model::Outcome& outcome);
void OnSignalOutcome(Machine& machine, const model::Request& request,
                     const model::Outcome& outcome);
void OnChildExit(Machine& machine, const model::Exit& exit);
void OnServiceReady(Machine& machine, model::Service& service, const model::ServiceReady& sender);
// No `onrestart` commands are left to run.
void OnRestartCommandsDone(Machine& machine);
void ServeDueServices(Machine& machine);

void IndexProcesses(Machine& machine);

// What the orders are made of.
void BeginLaunch(Machine& machine, model::Service& service);
void BeginStopping(Machine& machine, model::Service& service, int signal);
void SetDue(Machine& machine, model::Service& service, os::Nanos due);
void PublishState(Machine& machine, const model::Service& service);
// Erases a temporary service that has no process.
void Forget(Machine& machine, model::Service& service);

}  // namespace splinit::engine
