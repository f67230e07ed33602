#include "init-core/engine/logic/service_list.h"

#include "lib/rc/needs.h"

namespace splinit::engine {
namespace {

bool IsAboutToRun(const model::Service& service) {
  const auto* waiting = std::get_if<model::Waiting>(&service.payload);
  return waiting != nullptr ? waiting->is_brief : PhaseOf(service) == Phase::kLaunching;
}

}  // namespace

ServiceList::ServiceList(model::ServicesState& state, Context& context, Requests& requests,
                         History& history)
    : state_(state), context_(context), requests_(requests), history_(history) {
  Selection by_start;
  for (const auto& [name, service] : all()) by_start.push_back(&service);
  std::ranges::sort(by_start, {}, [](const auto* service) { return service->past.started_at; });
  for (const model::Service* service : by_start) {
    Rekey(*service, {});
    execs_ += IsExec(*service) ? 1 : 0;
  }
  Reindex();
}

ServiceList::Keys ServiceList::KeysOf(const model::Service& service) {
  const Phase phase = PhaseOf(service);
  const model::ServiceRun* run = RunOf(service);
  return {service.due,
          phase == Phase::kRunning || phase == Phase::kStopping ? run->process->pid : 0,
          run && (!run->process || phase == Phase::kForking), phase == Phase::kDraining,
          run || phase == Phase::kWaiting ? service.definition.spec.needs : Words()};
}

void ServiceList::Rekey(const model::Service& service, const Keys& before) {
  const Keys now = KeysOf(service);
  if (now.due != before.due && before.due != 0) by_due_.erase({before.due, service.name});
  if (now.due != before.due && now.due != 0) by_due_.emplace(now.due, service.name);
  if (now.pid != before.pid && before.pid != 0) {
    by_pid_.erase(std::find_if(by_pid_.lower_bound(before.pid), by_pid_.end(),
                               [&](const auto& entry) { return entry.second == &service; }));
  }
  if (now.pid != before.pid && now.pid != 0) by_pid_.emplace(now.pid, &service);
  awaited_pids_ += static_cast<int>(now.awaits_pid) - static_cast<int>(before.awaits_pid);
  if (before.is_draining) draining_.erase(service.name);
  if (now.is_draining) draining_.insert(service.name);
  if (now.needs == before.needs) return;
  for (const std::string& need : before.needs) {
    needers_[need].erase(service.name);
    if (needers_[need].empty()) needers_.erase(need);
  }
  for (const std::string& need : now.needs) needers_[need].insert(service.name);
}

void ServiceList::Apply(const model::Service& service, ServiceEvent event,
                        const EventDetails& details) {
  ApplyAlone(service, event, details);
  CheckNeeds();
}

void ServiceList::ApplyAlone(const model::Service& service, ServiceEvent event,
                             const EventDetails& details) {
  const Keys before = KeysOf(service);
  const auto standing = [&service] {
    return std::tuple(PhaseOf(service), IsReady(service), IsAboutToRun(service));
  };
  const auto stood = standing();
  // The list owns it, and lends it to the layers above only to read.
  FollowUp follow_up =
      Service(const_cast<model::Service&>(service), details, context_, requests_, history_)
          .Handle(event);
  Rekey(service, before);
  if (!follow_ups_.shutdown) follow_ups_.shutdown = std::move(follow_up.shutdown);
  if (follow_up.onrestart) {
    follow_ups_.onrestart.push_back(&service);
    Words& held = state_.held_restarts;
    if (std::ranges::count(held, service.name) == 0) held.push_back(service.name);
  }
  if (follow_up.start_needs) needs_checks_.push_back({service.name, true});
  // After kRemove, FinishDefining checks them all by their new definitions.
  if (const auto* needers = NeedersOf(service.name);
      needers && standing() != stood && event != kRemove) {
    for (const std::string& name : *needers) needs_checks_.push_back({name, false});
  }
  if (IsDefined(service) || RunOf(service)) return;
  if (IsExec(service)) --execs_;
  if (!IsExec(service)) context_.effects.forgotten_services.push_back(service.name);
  state_.by_name.erase(state_.by_name.find(service.name));
}

// A queue and no recursion, since a chain of needs may be as long as the list.
void ServiceList::CheckNeeds() {
  for (; !needs_checks_.empty(); needs_checks_.pop_front()) {
    const auto& [name, starts_them] = needs_checks_.front();
    const model::Service* service = Find(name);
    if (service == nullptr || PhaseOf(*service) != Phase::kWaiting) continue;
    const model::ServiceSpec& spec = service->definition.spec;
    for (const std::string& need : spec.needs) {
      const model::Service* needed = starts_them && !cycles_.contains(name) ? Find(need) : nullptr;
      // One that keeps crashing keeps its pace.
      if (!needed || !IsDefined(*needed) || IsReady(*needed) ||
          PhaseOf(*needed) == Phase::kRestarting)
        continue;
      if (PhaseOf(*needed) == Phase::kWaiting) continue;
      const auto kind =
          context_.shutdown() ? model::CauseKind::kShutdown : model::CauseKind::kCommand;
      ApplyAlone(*needed, kStart, {{kind, spec.where, Cat("needs ", need), 0, context_.now}});
    }
    ApplyAlone(*service, kNeedsChecked, {.needs = NeedsOf(*service)});
  }
}

Needs ServiceList::NeedsOf(const model::Service& service) const {
  if (const std::string* path = FindIn(cycles_, service.name))
    return {Needs::kFailed, "its needs form a cycle: " + *path};
  Needs needs;
  for (const std::string& name : service.definition.spec.needs) {
    if (name == kUeventd) continue;
    const model::Service* need = Find(name);
    if (need == nullptr)
      return {Needs::kFailed, Cat("it needs '", name, "', and no such service is defined")};
    if (IsReady(*need)) continue;
    if (PhaseOf(*need) == Phase::kStopped && !need->overrides.start_with_apexes) {
      const model::ServicePast& past = need->past;
      const bool was_stopped = past.stopped_by.time >= past.started_by.time || past.exits.empty();
      return {Needs::kFailed, Cat("it needs '", name, "', which ",
                                  !past.failure.empty() ? "has failed"
                                  : was_stopped         ? "was stopped"
                                                        : model::DescribeExit(past.exits.back()))};
    }
    const auto state = IsAboutToRun(*need) ? Needs::kLaunching : Needs::kNotReady;
    if (state > needs.state) needs = {state, name};
  }
  return needs;
}

void ServiceList::OnLaunchOutcome(const std::string& name, const model::Outcome& outcome) {
  const model::Service& service = *Find(name);
  const model::Location& where = service.definition.spec.where;
  for (const std::string& warning : outcome.warnings) {
    context_.LogAt(kWarning, where, Describe(service), ": ", warning);
  }
  for (const std::string& option : outcome.skipped_options) {
    history_.Skipped(where, option, "this option cannot apply here");
  }
  const bool is_done = outcome.result == model::Result::kDone;
  Apply(service, is_done ? kLaunched : kNotLaunched, {.outcome = &outcome});
  ClaimEarlyExit(name, outcome.pid);
}

void ServiceList::OnSearchOutcome(const std::string& name, const model::Outcome& outcome) {
  const model::Service* service = Find(name);
  if (service == nullptr) return;
  // Without cgroups, subcontextd cannot tell one service's processes from another's.
  const model::Service* owner = FindByPid(outcome.pid);
  const model::Outcome refusal{outcome.id, model::Result::kFailed,
                               Cat("pid ", outcome.pid, " belongs to another service")};
  Apply(*service, kSearched, {.outcome = owner && owner != service ? &refusal : &outcome});
  ClaimEarlyExit(name, outcome.pid);
}

void ServiceList::ClaimEarlyExit(const std::string& name, int32_t pid) {
  const model::Service* service = Find(name);
  if (service != nullptr && pid != 0 && KeysOf(*service).pid == pid) {
    const auto early = state_.unclaimed_exits.extract(pid);
    if (early && early.mapped().time >= service->past.started_at)
      Apply(*service, kExited, {.exit = &early.mapped()});
  }
  if (awaited_pids_ == 0) state_.unclaimed_exits.clear();
}

const model::Service* ServiceList::FindByPid(int32_t pid) const {
  const auto found = by_pid_.lower_bound(pid);
  return found != by_pid_.end() && found->first == pid ? found->second : nullptr;
}

bool ServiceList::OnExit(const model::Exit& exit) {
  const model::Service* service = FindByPid(exit.pid);
  if (service != nullptr && exit.time >= service->past.started_at) {
    Apply(*service, kExited, {.exit = &exit});
    return true;
  }
  // An orphan, or a launch whose outcome is still on its way.
  if (awaited_pids_ == 0) return false;
  constexpr size_t kMaxUnclaimedExits = 8192;
  auto& unclaimed = state_.unclaimed_exits;
  if (unclaimed.size() >= kMaxUnclaimedExits) {
    unclaimed.erase(
        std::ranges::min_element(unclaimed, {}, [](auto& it) { return it.second.time; }));
  }
  unclaimed[exit.pid] = exit;
  return false;
}

void ServiceList::OnOrphansExited() {
  for (const std::string& name : Words(draining_.begin(), draining_.end()))
    Apply(*Find(name), kOrphanExited);
}

void ServiceList::OnOnrestartDone() {
  for (const std::string& name : std::exchange(state_.held_restarts, {})) {
    if (const model::Service* service = Find(name)) Apply(*service, kOnrestartDone);
  }
}

bool ServiceList::ServeDue() {
  if (by_due_.empty() || NextDue() > context_.now) return false;
  Apply(*Find(by_due_.begin()->second), kDue);
  return true;
}

absl::StatusOr<const model::Service*> ServiceList::AddExec(model::Definition definition) {
  constexpr size_t kMaxExecs = 1024;
  if (execs_ >= kMaxExecs) return Invalid(kMaxExecs, " exec commands are running already");
  ++execs_;
  // No service of an rc file can have '#' in its name.
  const std::string name = definition.spec.name = Cat("exec#", context_.NewId());
  definition.spec.oneshot = true;
  Define(std::move(definition), false);
  return Find(name);
}

void ServiceList::Define(model::Definition definition, bool is_reload) {
  model::Service& service = state_.by_name[definition.spec.name];
  const Keys before = KeysOf(service);
  Service::Define(service, std::move(definition), is_reload);
  Rekey(service, before);
}

ServiceList::Selection ServiceList::OfClass(const std::string& name) const {
  Selection members;
  const Words* candidates = FindIn(by_class_, name);
  if (candidates == nullptr) return members;
  for (const std::string& candidate : *candidates) {
    const model::Service* service = Find(candidate);
    if (service == nullptr) continue;
    const auto& spec = RunOf(*service) ? service->definition.spec : LatestSpec(*service);
    if (std::ranges::count(spec.classes, name) > 0) members.push_back(service);
  }
  return members;
}

void ServiceList::FinishDefining() {
  Reindex();
  for (const model::Service* service : defined()) {
    if (PhaseOf(*service) == Phase::kWaiting) needs_checks_.push_back({service->name, true});
  }
  CheckNeeds();
}

void ServiceList::Reindex() {
  in_order_.clear();
  for (const auto& [name, service] : all()) in_order_.push_back(&service);
  std::ranges::sort(in_order_, {}, [](const auto* service) { return service->definition.order; });
  by_class_.clear();
  for (const model::Service* service : in_order_) {
    for (const model::ServiceSpec* spec : {&service->definition.spec, &LatestSpec(*service)}) {
      for (const std::string& name : spec->classes) {
        Words& members = by_class_[name];
        if (members.empty() || members.back() != service->name) members.push_back(service->name);
      }
    }
  }
  // The others come and go, so nothing here points at them.
  std::erase_if(in_order_, [](const model::Service* service) { return !IsDefined(*service); });
  std::vector<const model::ServiceSpec*> specs;
  for (const model::Service* service : in_order_) specs.push_back(&LatestSpec(*service));
  cycles_.clear();
  for (auto& [spec, path] : rc::FindCycles(specs)) cycles_.emplace(spec->name, std::move(path));
}

}  // namespace splinit::engine
