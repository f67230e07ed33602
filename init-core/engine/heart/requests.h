// Requests to the other daemons, and those who wait for something.
//
// A waiter is held once for each thing that it waits for, and released as often. Before it goes on,
// a marker passes through propertyd, so that it sees every property set until then.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

inline constexpr uint32_t kNoSlot = UINT32_MAX;

model::Request& Issue(Machine& machine, model::Request request);
// Removes an answered request. Nothing if it was answered before.
std::optional<model::Request> TakeRequest(Machine& machine, uint64_t id);

// Launches and signals queue up for a slot in the step table. For a command, check first. The slots
// are rationed, so that steps of one kind that hang leave some for the other kinds.
model::Request& IssueStep(Machine& machine, model::Step step, model::Request request = {});
// `runner` is 0 for a command that belongs to none.
bool HasSlotForCommand(const Machine& machine, uint64_t runner);
void IndexRequests(Machine& machine);

void IssueSet(Machine& machine, model::SetRequest set, model::Request request = {});
inline void Publish(Machine& machine, std::string name, std::string value) {
  IssueSet(machine, {.name = std::move(name), .value = std::move(value)});
}

// False for a call that has come before. It gets the answer of the first.
bool AdmitSocketCall(Machine& machine, uint64_t token);

void Hold(Machine& machine, const model::Waiter& waiter);
void Release(Machine& machine, const model::Waiter& waiter, const std::string& error = "");
void ReleaseAll(Machine& machine, std::vector<model::Waiter>& waiters, const std::string& error);
// Release, when the waiter is known to be up to date with the properties.
void ReleaseAtOnce(Machine& machine, const model::Waiter& waiter, const std::string& error = "");

}  // namespace splinit::engine
