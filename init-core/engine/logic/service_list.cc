#include "init-core/engine/logic/service_list.h"

namespace splinit::engine {

ServiceList::ServiceList(model::ServicesState& state, Context& context, Requests& requests,
                         History& history)
    : state_(state), context_(context), requests_(requests), history_(history) {
  Selection by_start;
  for (const auto& [name, service] : all()) by_start.push_back(&service);
  std::ranges::sort(by_start, {}, [](const auto* service) { return service->past.started_at; });
  for (const model::Service* service : by_start) {
    Rekey(*service, {0, 0, false});
    execs_ += IsExec(*service) ? 1 : 0;
  }
  Reindex();
}

ServiceList::Keys ServiceList::KeysOf(const model::Service& service) {
  return {service.due, PhaseOf(service) == Phase::kDraining ? 0 : PidOf(service),
          RunOf(service) && !RunOf(service)->process};
}

void ServiceList::Rekey(const model::Service& service, Keys before) {
  const Keys now = KeysOf(service);
  if (now.due != before.due && before.due != 0) by_due_.erase({before.due, service.name});
  if (now.due != before.due && now.due != 0) by_due_.emplace(now.due, service.name);
  if (now.pid != before.pid && before.pid != 0) {
    by_pid_.erase(std::find_if(by_pid_.lower_bound(before.pid), by_pid_.end(),
                               [&](const auto& entry) { return entry.second == &service; }));
  }
  if (now.pid != before.pid && now.pid != 0) by_pid_.emplace(now.pid, &service);
  launches_ += static_cast<int>(now.is_launching) - static_cast<int>(before.is_launching);
}

void ServiceList::Apply(const model::Service& service, ServiceEvent event,
                        const EventDetails& details) {
  const Keys before = KeysOf(service);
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
  if (IsDefined(service) || RunOf(service)) return;
  if (IsExec(service)) --execs_;
  if (!IsExec(service)) context_.effects.forgotten_services.push_back(service.name);
  state_.by_name.erase(state_.by_name.find(service.name));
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
  const auto early = state_.unclaimed_exits.extract(is_done ? outcome.pid : 0);
  if (early && early.mapped().time >= outcome.started_at)
    Apply(service, kExited, {.exit = &early.mapped()});
  if (launches_ == 0) state_.unclaimed_exits.clear();
}

const model::Service* ServiceList::FindByPid(int32_t pid) const {
  const auto found = by_pid_.lower_bound(pid);
  return found != by_pid_.end() && found->first == pid ? found->second : nullptr;
}

void ServiceList::OnExit(const model::Exit& exit) {
  const model::Service* service = FindByPid(exit.pid);
  if (service != nullptr && exit.time >= service->past.started_at) {
    return Apply(*service, kExited, {.exit = &exit});
  }
  // An orphan, or a launch whose outcome is still on its way.
  if (launches_ == 0) return;
  constexpr size_t kMaxUnclaimedExits = 8192;
  auto& unclaimed = state_.unclaimed_exits;
  if (unclaimed.size() >= kMaxUnclaimedExits) {
    unclaimed.erase(
        std::ranges::min_element(unclaimed, {}, [](auto& it) { return it.second.time; }));
  }
  unclaimed[exit.pid] = exit;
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
  Service::Define(service, std::move(definition), is_reload);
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
}

}  // namespace splinit::engine
