#include "init-core/engine/heart/requests.h"

namespace splinit::engine {
namespace {

// Launches that hang cannot take the slots that commands need.
constexpr uint32_t kSlotsKeptForCommands = 128;
constexpr uint32_t kProcessSlotLimit = model::kLedgerSlots - kSlotsKeptForCommands;

size_t SlotsInUse(const Index& index) { return index.fresh_slot - index.free_slots.size(); }

// The lowest free slot, so that the choice does not depend on how the index was built.
void GiveSlot(Machine& machine, model::Step& step) {
  Index& index = machine.index;
  step.slot = index.free_slots.empty() ? index.fresh_slot++
                                       : index.free_slots.extract(index.free_slots.begin()).value();
  machine.effects.requests.push_back(step.id);
}

void GiveSlotsToWaitingSteps(Machine& machine) {
  auto& waiting = machine.index.steps_without_slot;
  for (; !waiting.empty() && SlotsInUse(machine.index) < kProcessSlotLimit; waiting.pop_front()) {
    GiveSlot(machine, std::get<model::Step>(machine.state.requests.at(waiting.front()).payload));
  }
}

model::Request& Store(Machine& machine, model::Request request) {
  const uint64_t id = request.id = machine.NewId();
  request.issued_at = machine.now;
  Hold(machine, request.waiter);
  auto& requests = machine.state.requests;
  return requests.emplace_hint(requests.end(), id, std::move(request))->second;
}

}  // namespace

model::Request& Issue(Machine& machine, model::Request request) {
  model::Request& stored = Store(machine, std::move(request));
  machine.effects.requests.push_back(stored.id);
  return stored;
}

std::optional<model::Request> TakeRequest(Machine& machine, uint64_t id) {
  auto node = machine.state.requests.extract(id);
  if (node.empty()) return std::nullopt;
  if (const auto* step = std::get_if<model::Step>(&node.mapped().payload)) {
    if (step->slot == kNoSlot) {
      std::erase(machine.index.steps_without_slot, id);
    } else {
      machine.index.free_slots.insert(step->slot);
    }
    GiveSlotsToWaitingSteps(machine);
  }
  return std::move(node.mapped());
}

model::Request& IssueStep(Machine& machine, model::Step step, model::Request request) {
  model::Request& stored = Store(machine, std::move(request));
  model::Step& stored_step = stored.payload.emplace<model::Step>(std::move(step));
  stored_step.id = stored.id;
  if (std::holds_alternative<model::RunCommand>(stored_step.payload)) {
    GiveSlot(machine, stored_step);
  } else {
    stored_step.slot = kNoSlot;
    machine.index.steps_without_slot.push_back(stored.id);
    GiveSlotsToWaitingSteps(machine);
  }
  return stored;
}

bool HasSlotForCommand(const Machine& machine) {
  return SlotsInUse(machine.index) < model::kLedgerSlots;
}

void IndexRequests(Machine& machine) {
  Index& index = machine.index;
  std::set<uint32_t> used;
  for (const auto& [id, request] : machine.state.requests) {
    const auto* step = std::get_if<model::Step>(&request.payload);
    if (step == nullptr) continue;
    if (step->slot == kNoSlot) {
      index.steps_without_slot.push_back(id);
    } else {
      used.insert(step->slot);
    }
  }
  index.fresh_slot = used.empty() ? 0 : *used.rbegin() + 1;
  for (uint32_t slot = 0; slot < index.fresh_slot; ++slot) {
    if (!used.contains(slot)) index.free_slots.insert(slot);
  }
}

void IssueSet(Machine& machine, model::SetRequest set, model::Request request) {
  model::Request& stored = Issue(machine, std::move(request));
  set.id = stored.id;
  stored.payload = std::move(set);
}

void Hold(Machine& machine, const model::Waiter& waiter) {
  if (waiter.kind != model::WaiterKind::kRunner) return;
  if (model::Runner* runner = machine.FindRunner(waiter.number)) ++runner->holds;
}

void Release(Machine& machine, const model::Waiter& waiter, const std::string& error) {
  if (waiter.kind == model::WaiterKind::kNobody) return;
  if (waiter.kind != model::WaiterKind::kRunner) {
    return IssueSet(machine, {}, {.waiter = waiter, .text = error});
  }
  // One marker will do for all that the runner waits for.
  if (model::Runner* runner = machine.FindRunner(waiter.number)) runner->needs_sync = true;
  ReleaseAtOnce(machine, waiter);
}

void ReleaseAll(Machine& machine, std::vector<model::Waiter>& waiters, const std::string& error) {
  for (const model::Waiter& waiter : std::exchange(waiters, {})) Release(machine, waiter, error);
}

void ReleaseAtOnce(Machine& machine, const model::Waiter& waiter, const std::string& error) {
  switch (waiter.kind) {
    case model::WaiterKind::kNobody:
      break;
    case model::WaiterKind::kRunner:
      if (model::Runner* runner = machine.FindRunner(waiter.number)) --runner->holds;
      break;
    case model::WaiterKind::kControl:
      Issue(machine, {.payload = model::ControlDone{waiter.number, error}});
      break;
    case model::WaiterKind::kSocket:
      machine.effects.answers.push_back({waiter.number, error});
      break;
  }
}

}  // namespace splinit::engine
