#include "init-core/engine/logic/requests.h"

namespace splinit::engine {
namespace {

constexpr uint32_t kNoSlot = UINT32_MAX;
// A step gets a slot while fewer than this many are in use, so that steps of one kind that hang
// leave some for the other kinds. Signals never hang.
constexpr size_t kSignalSlotLimit = model::kStepSlots;
constexpr size_t kCommandSlotLimit = kSignalSlotLimit - 32;
constexpr size_t kLaunchSlotLimit = kCommandSlotLimit - 128;
// Commands in flight, beyond which one waits. A hung batch of the queue leaves room for `onrestart`
// commands, those leave room for the queue, and both for the shutdown's actions and for launches.
constexpr size_t kMaxCommandsBesideQueue = 384;
constexpr size_t kMaxCommands = 704;

constexpr size_t kKeptSocketCalls = 256;
constexpr size_t kMaxKeptError = 512;

// No launch overtakes a signal, which may be what clears away the service's previous run.
enum StepRank { kCommandRank, kSignalRank, kLaunchRank };
StepRank RankOf(const model::Step& step) {
  if (std::holds_alternative<model::RunCommand>(step.payload)) return kCommandRank;
  return std::holds_alternative<model::Signal>(step.payload) ? kSignalRank : kLaunchRank;
}

}  // namespace

std::vector<model::Variable> BaseEnvironment(const Context& context, bool has_user) {
  // These are meant for init, or describe its user.
  constexpr std::string_view kInitsOwn[] = {"NOTIFY_SOCKET",  "LISTEN_FDS",    "LISTEN_PID",
                                            "LISTEN_FDNAMES", "WATCHDOG_USEC", "WATCHDOG_PID"};
  constexpr std::string_view kOfAccount[] = {"HOME", "USER", "LOGNAME", "SHELL"};
  std::vector<model::Variable> environment = context.settings().environment;
  const auto add = [&](const std::string& name, const std::string& value) {
    if (std::ranges::count(environment, name, &model::Variable::name) == 0)
      environment.push_back({name, value});
  };
  if (context.conventions.imports_environment || context.IsTrue("ro.splinit.import_environment")) {
    for (const auto& [name, value] : context.place.environment) {
      if (std::ranges::count(kInitsOwn, name) == 0 &&
          (!has_user || std::ranges::count(kOfAccount, name) == 0))
        add(name, value);
    }
  }
  add("PATH", context.conventions.search_path);
  return environment;
}

Requests::Requests(model::RequestsState& state, Context& context)
    : state_(state), context_(context) {
  for (const auto& [id, request] : state.pending) {
    if (const auto* step = std::get_if<model::Step>(&request.payload)) Index(*step);
  }
}

void Requests::Index(const model::Step& step) {
  if (RankOf(step) == kCommandRank) ++commands_;
  if (step.slot == kNoSlot) return without_slot_[RankOf(step)].push_back(step.id);
  used_slots_.set(step.slot);
}

void Requests::GiveSlots() {
  for (const StepRank rank : {kCommandRank, kSignalRank, kLaunchRank}) {
    const size_t limit = rank == kLaunchRank ? kLaunchSlotLimit : kSignalSlotLimit;
    for (auto& ids = without_slot_[rank]; !ids.empty() && used_slots_.count() < limit;) {
      auto& step = std::get<model::Step>(state_.pending.at(ids.front()).payload);
      step.slot = (~used_slots_)._Find_first();
      used_slots_.set(step.slot);
      if (auto* launch = std::get_if<model::Launch>(&step.payload)) AddSettings(*launch->process);
      context_.effects.requests.push_back(step.id);
      ids.pop_front();
    }
  }
}

// Only once the launch has a slot: a copy for each of the thousands that may wait would fill
// memory.
void Requests::AddSettings(model::ProcessSpec& process) const {
  const auto base = BaseEnvironment(context_, !process.user.empty());
  process.environment.insert(process.environment.begin(), base.begin(), base.end());
  const auto& limits = context_.settings().rlimits;
  process.rlimits.insert(process.rlimits.begin(), limits.begin(), limits.end());
}

bool Requests::HasSlotForCommand(bool for_main_job) const {
  return used_slots_.count() < kCommandSlotLimit &&
         commands_ < (for_main_job ? kMaxCommands : kMaxCommandsBesideQueue);
}

uint64_t Requests::Issue(model::Request request) {
  const uint64_t id = request.id = context_.NewId();
  request.issued_at = context_.now;
  Hold(request.waiter);
  auto& stored = state_.pending.emplace_hint(state_.pending.end(), id, std::move(request))->second;
  if (auto* set = std::get_if<model::SetRequest>(&stored.payload)) set->id = id;
  if (auto* step = std::get_if<model::Step>(&stored.payload)) {
    step->id = id;
    step->slot = kNoSlot;
    Index(*step);
    GiveSlots();
  } else {
    context_.effects.requests.push_back(id);
  }
  return id;
}

void Requests::IssueCommand(Words args, model::Request request) {
  if (request.batch == 0) request.batch = context_.NewId();
  request.payload = model::Step{.mount_namespace = context_.settings().mount_namespace,
                                .payload = model::RunCommand{std::move(args)}};
  Issue(std::move(request));
}

model::Request Requests::Remove(uint64_t id) {
  model::Request request = std::move(state_.pending.extract(id).mapped());
  if (const auto* step = std::get_if<model::Step>(&request.payload)) {
    if (step->slot == kNoSlot) std::erase(without_slot_[RankOf(*step)], id);
    if (step->slot != kNoSlot) used_slots_.reset(step->slot);
    if (RankOf(*step) == kCommandRank) --commands_;
    GiveSlots();
  }
  return request;
}

void Requests::AbandonCommandsOf(uint64_t job) {
  for (auto& [id, request] : state_.pending) {
    if (request.batch == 0 || request.waiter != JobWaiter(job)) continue;
    request.abandoned = true;
    context_.effects.abandoned.push_back(id);
  }
}

bool Requests::AdmitSocketCall(uint64_t token) {
  auto& calls = state_.socket_calls;
  if (const auto call = std::ranges::find(calls, token, &model::SocketCall::token);
      call != calls.end()) {
    if (call->answered) context_.effects.answers.push_back({token, call->error});
    return false;
  }
  if (calls.size() == kKeptSocketCalls) calls.pop_front();
  calls.push_back({token});
  return true;
}

void Requests::Hold(const model::Waiter& waiter) {
  if (waiter.kind != model::WaiterKind::kJob) return;
  ++state_.holds.try_emplace(waiter.number, model::JobHold{waiter.number}).first->second.count;
}

void Requests::Release(const model::Waiter& waiter, const std::string& error) {
  if (waiter.kind == model::WaiterKind::kJob) {
    // One marker will do for all that the job waits for.
    state_.holds.at(waiter.number).needs_sync = true;
    ReleaseAtOnce(waiter);
  } else if (waiter.kind != model::WaiterKind::kNobody) {
    Issue({.waiter = waiter, .text = error, .payload = model::SetRequest{}});
  }
}

void Requests::ReleaseAtOnce(const model::Waiter& waiter, const std::string& error) {
  if (waiter.kind == model::WaiterKind::kJob) {
    model::JobHold& hold = state_.holds.at(waiter.number);
    if (--hold.count == 0 && !hold.needs_sync) state_.holds.erase(waiter.number);
  } else if (waiter.kind == model::WaiterKind::kControl) {
    Issue({.payload = model::ControlDone{waiter.number, error}});
  } else if (waiter.kind == model::WaiterKind::kSocket) {
    context_.effects.answers.push_back({waiter.number, error});
    for (model::SocketCall& call : state_.socket_calls) {
      if (call.token == waiter.number) call = {call.token, true, error.substr(0, kMaxKeptError)};
    }
  }
}

void Requests::Answer(const model::Waiter& waiter, const std::string& error) {
  Hold(waiter);
  Release(waiter, error);
}

bool Requests::Sync(uint64_t job) {
  model::JobHold* hold = FindIn(state_.holds, job);
  if (hold != nullptr && hold->count == 0) {
    hold->needs_sync = false;
    Issue({.waiter = JobWaiter(job), .payload = model::SetRequest{}});
  }
  return hold == nullptr;
}

}  // namespace splinit::engine
