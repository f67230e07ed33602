#include "init-core/engine/heart/requests.h"

#include <algorithm>

namespace splinit::engine {
namespace {

// A step gets a slot while fewer than this many are in use. Signals never hang.
constexpr size_t kSignalSlotLimit = model::kStepSlots;
constexpr size_t kCommandSlotLimit = kSignalSlotLimit - 32;
constexpr size_t kLaunchSlotLimit = kCommandSlotLimit - 128;
// Commands in flight, beyond which one waits. A hung batch of the queue leaves room for `onrestart`
// commands, those leave room for the queue, and both for the shutdown's actions and for launches.
constexpr size_t kMaxCommandsBesideQueue = 384;
constexpr size_t kMaxCommands = 704;

constexpr size_t kKeptSocketCalls = 256;
constexpr size_t kMaxKeptError = 512;

model::SocketCall* FindSocketCall(Machine& machine, uint64_t token) {
  const auto found =
      std::ranges::find(machine.state.socket_calls, token, &model::SocketCall::token);
  return found == machine.state.socket_calls.end() ? nullptr : &*found;
}

size_t SlotsInUse(const Index& index) { return index.fresh_slot - index.free_slots.size(); }

// The lowest free slot, so that the choice does not depend on how the index was built.
void GiveSlot(Machine& machine, model::Step& step) {
  Index& index = machine.index;
  step.slot = index.free_slots.empty() ? index.fresh_slot++
                                       : index.free_slots.extract(index.free_slots.begin()).value();
  machine.effects.requests.push_back(step.id);
}

void GiveSlots(Machine& machine, std::deque<uint64_t>& waiting, size_t limit) {
  for (; !waiting.empty() && SlotsInUse(machine.index) < limit; waiting.pop_front()) {
    GiveSlot(machine, std::get<model::Step>(machine.state.requests.at(waiting.front()).payload));
  }
}

// No launch overtakes a signal, which may be what clears away the service's previous run.
void GiveSlotsToWaitingSteps(Machine& machine) {
  GiveSlots(machine, machine.index.signals_without_slot, kSignalSlotLimit);
  GiveSlots(machine, machine.index.launches_without_slot, kLaunchSlotLimit);
}

bool IsCommand(const model::Step& step) {
  return std::holds_alternative<model::RunCommand>(step.payload);
}

std::deque<uint64_t>& WaitingLineOf(Index& index, const model::Step& step) {
  return std::holds_alternative<model::Signal>(step.payload) ? index.signals_without_slot
                                                             : index.launches_without_slot;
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
      std::erase(WaitingLineOf(machine.index, *step), id);
    } else {
      machine.index.free_slots.insert(step->slot);
    }
    if (IsCommand(*step)) --machine.index.commands;
    GiveSlotsToWaitingSteps(machine);
  }
  return std::move(node.mapped());
}

model::Request& IssueStep(Machine& machine, model::Step step, model::Request request) {
  model::Request& stored = Store(machine, std::move(request));
  model::Step& stored_step = stored.payload.emplace<model::Step>(std::move(step));
  stored_step.id = stored.id;
  if (IsCommand(stored_step)) {
    ++machine.index.commands;
    GiveSlot(machine, stored_step);
  } else {
    stored_step.slot = kNoSlot;
    WaitingLineOf(machine.index, stored_step).push_back(stored.id);
    GiveSlotsToWaitingSteps(machine);
  }
  return stored;
}

bool HasSlotForCommand(const Machine& machine, uint64_t runner) {
  const bool is_queue = runner != 0 && runner == machine.state.queue_runner;
  return SlotsInUse(machine.index) < kCommandSlotLimit &&
         machine.index.commands < (is_queue ? kMaxCommands : kMaxCommandsBesideQueue);
}

void IndexRequests(Machine& machine) {
  Index& index = machine.index;
  std::set<uint32_t> used;
  for (const auto& [id, request] : machine.state.requests) {
    const auto* step = std::get_if<model::Step>(&request.payload);
    if (step == nullptr) continue;
    if (IsCommand(*step)) ++index.commands;
    if (step->slot == kNoSlot) {
      WaitingLineOf(index, *step).push_back(id);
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

bool AdmitSocketCall(Machine& machine, uint64_t token) {
  if (const model::SocketCall* known = FindSocketCall(machine, token)) {
    if (known->answered) machine.effects.answers.push_back({token, known->error});
    return false;
  }
  auto& calls = machine.state.socket_calls;
  if (calls.size() == kKeptSocketCalls) calls.pop_front();
  calls.push_back({token});
  return true;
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
      if (model::SocketCall* call = FindSocketCall(machine, waiter.number))
        *call = {waiter.number, true, error.substr(0, kMaxKeptError)};
      break;
  }
}

}  // namespace splinit::engine
