// Requests to the other daemons, and those who wait for something.
//
// A waiter is held once for each thing that it waits for, and released as often. Before it goes on,
// a marker passes through propertyd, so that it sees every property set until then.
#pragma once

#include <array>
#include <bitset>
#include <deque>

#include "init-core/engine/logic/moved_lines.h"

namespace splinit::engine {

inline model::Waiter JobWaiter(uint64_t job) { return {model::WaiterKind::kJob, job}; }

// What every process starts with.
std::vector<model::Variable> BaseEnvironment(const Context& context, bool has_user = false);

class Requests {
 public:
  Requests(model::RequestsState& state, Context& context);

  // Holds the request's waiter, and returns its id. Launches and signals queue up for a slot in the
  // step log; for a command, ask HasSlotForCommand first.
  uint64_t Issue(model::Request request);
  void IssueCommand(Words args, model::Request request);
  void Publish(std::string name, std::string value) {
    Issue({.payload = model::SetRequest{.name = std::move(name), .value = std::move(value)}});
  }
  bool HasSlotForCommand(bool for_main_job) const;
  // Removes an answered request. Nothing if it was answered before, or is of another kind.
  template <typename... Payloads>
  std::optional<model::Request> Take(uint64_t id) {
    const model::Request* found = FindIn(state_.pending, id);
    if (!found || !(std::holds_alternative<Payloads>(found->payload) || ...)) return std::nullopt;
    return Remove(id);
  }
  void AbandonCommandsOf(uint64_t job);

  // False for a call that has come before. It gets the answer of the first.
  bool AdmitSocketCall(uint64_t token);

  void Hold(const model::Waiter& waiter);
  void Release(const model::Waiter& waiter, const std::string& error = "");
  // For a waiter that is known to be up to date with the properties.
  void ReleaseAtOnce(const model::Waiter& waiter, const std::string& error = "");
  // For one that was never held.
  void Answer(const model::Waiter& waiter, const std::string& error = "");
  // Null if the job waits for nothing, and needs no marker.
  const model::JobHold* HoldOf(uint64_t job) const { return FindIn(state_.holds, job); }
  // Whether the job may go on. Sends its marker, if that is all that it lacks.
  bool Sync(uint64_t job);

  void Follow(const MovedLines& moved) {
    for (auto& [id, request] : state_.pending) moved.Follow(request.where);
  }

 private:
  model::Request Remove(uint64_t id);
  void Index(const model::Step& step);
  void GiveSlots();
  void AddSettings(model::ProcessSpec& process) const;

  model::RequestsState& state_;
  Context& context_;
  std::bitset<model::kStepSlots> used_slots_;
  std::array<std::deque<uint64_t>, 3> without_slot_;  // Commands, signals, launches.
  size_t commands_ = 0;
};

}  // namespace splinit::engine
