// The front of the action queue: which actions a trigger sets off.
#include "init-core/engine/logic/action_queue.h"

namespace splinit::engine {

using model::TriggerKind;

ActionQueue::ActionQueue(model::QueueState& state, Context& context, Requests& requests,
                         History& history)
    : state_(state), context_(context), requests_(requests), history_(history) {
  AddActions(std::exchange(state.actions, {}));
  for (const model::Trigger& trigger : state.triggers) {
    if (size_t* counter = CounterOf(trigger)) ++*counter;
  }
}

void ActionQueue::AddActions(std::vector<model::Action> actions) {
  for (model::Action& action : actions) {
    by_event_[action.event].push_back(state_.actions.size());
    for (const model::Variable& condition : action.conditions) {
      if (action.event.empty()) by_property_[condition.name].push_back(state_.actions.size());
    }
    state_.actions.push_back(std::move(action));
  }
  // As if they had been queued all along, which on Android they are.
  for (model::Trigger& change : std::exchange(state_.unmatched, {})) {
    if (!IsWanted(change)) {
      state_.unmatched.push_back(std::move(change));
      continue;
    }
    if (size_t* counter = CounterOf(change)) ++*counter;
    const auto place =
        std::ranges::upper_bound(state_.triggers, change.order, {}, &model::Trigger::order);
    state_.triggers.insert(place, std::move(change));
  }
}

void ActionQueue::RemoveActions(const std::string& prefix) {
  std::erase_if(state_.actions, [&](const auto& it) { return it.where.file.starts_with(prefix); });
  by_event_ = by_property_ = {};
  AddActions(std::exchange(state_.actions, {}));
}

size_t* ActionQueue::CounterOf(const model::Trigger& trigger) {
  if (!trigger.cause.where.file.empty()) return &script_triggers_;
  return trigger.cause.pid != 0 ? &client_triggers_ : nullptr;
}

size_t ActionQueue::ClientBacklog() const {
  if (client_triggers_ == 0) return 0;
  return job(main_job()).wait.waits_for == model::WaitKind::kNothing ? client_triggers_ : 0;
}

void ActionQueue::Enqueue(model::Trigger trigger) {
  constexpr uint32_t kLongChain = 12;
  size_t* counter = CounterOf(trigger);
  const bool from_script = counter == &script_triggers_;
  // Only a loop makes long chains that crowd the queue, so others' triggers still get in.
  if (from_script) trigger.generation = std::min(state_.generation + 1, kLongChain);
  const size_t queued = from_script ? *counter : state_.triggers.size() - script_triggers_;
  if (queued >= (trigger.generation == kLongChain ? kMaxLoopTriggers : kMaxTriggers) &&
      (trigger.kind == TriggerKind::kEvent || trigger.kind == TriggerKind::kProperty)) {
    if (std::exchange(state_.reported_full, true)) return;
    return context_.LogAt(kError, trigger.cause.where, "trigger '", trigger.name,
                          "' dropped, and more may be: ", state_.triggers.size(),
                          " are queued already; ",
                          from_script ? "does it raise itself?" : "see what the queue waits for");
  }
  if (counter != nullptr) ++*counter;
  trigger.order = context_.NewId();
  state_.triggers.push_back(std::move(trigger));
}

void ActionQueue::QueueBoot(bool starts_at_init_rc) {
  const auto raises_boot = [](const model::Action& action) {
    return std::ranges::count(action.commands, Words{"trigger", "boot"}, &model::Command::args) > 0;
  };
  Words steps = {"builtin:setup_cgroups",
                 "builtin:kptr_restrict",
                 "builtin:perf_lsm_hooks",
                 "early-init",
                 "builtin:wait_for_coldboot",
                 "builtin:mmap_rnd_bits",
                 "init"};
  if (context_.Property("ro.bootmode") == "charger") {
    steps.emplace_back("charger");
  } else if (starts_at_init_rc && !by_event_.contains("late-init") && by_event_.contains("boot") &&
             std::ranges::none_of(actions(), raises_boot)) {
    // Up to Android 4.4 there was no late-init: init itself raised the events that follow `init`.
    steps.insert(steps.end(), {"early-fs", "fs", "post-fs", "post-fs-data", "load_persist_props",
                               "early-boot", "boot"});
  } else {
    steps.emplace_back("late-init");
  }
  // It queues the check in turn, which so comes after the events that late-init raises.
  steps.emplace_back("builtin:queue_property_check");
  for (const std::string& step : steps) {
    step.starts_with("builtin:") || step == "load_persist_props"
        ? Enqueue({TriggerKind::kBuiltin, step})
        : QueueEvent(step, context_.CauseOf(model::CauseKind::kBuiltin, "the boot sequence"));
  }
}

void ActionQueue::QueueEvent(std::string name, model::Cause cause) {
  Enqueue({.kind = TriggerKind::kEvent, .name = std::move(name), .cause = std::move(cause)});
}

void ActionQueue::QueuePropertyCheck() {
  Enqueue({TriggerKind::kAllProperties, "", "",
           context_.CauseOf(model::CauseKind::kBuiltin, "the first check of property triggers")});
}

void ActionQueue::OnProperty(const model::Variable& property, model::Cause cause) {
  for (auto& [id, job] : state_.jobs) {
    if (job.wait.name != property.name || job.wait.value != property.value) continue;
    job.wait = {};
    requests_.ReleaseAtOnce(JobWaiter(id));
  }
  if (!state_.property_triggers_enabled || context_.shutdown()) return;
  cause.text = Cat(property.name, "=", property.value);
  model::Trigger change{TriggerKind::kProperty, property.name, property.value, std::move(cause)};
  if (IsWanted(change)) return Enqueue(std::move(change));
  // What is ahead of it in the queue may load an action that wants it.
  constexpr size_t kMaxUnmatched = 4096;
  if (IsIdle()) return;
  if (state_.unmatched.size() == kMaxUnmatched) state_.unmatched.pop_front();
  change.order = context_.NewId();
  state_.unmatched.push_back(std::move(change));
}

bool ActionQueue::IsWanted(const model::Trigger& change) const {
  const auto* positions = FindIn(by_property_, change.name);
  const auto matches = [&](const model::Variable& wanted) {
    return wanted.name == change.name && (wanted.value == change.value || wanted.value == "*");
  };
  return positions != nullptr && std::ranges::any_of(*positions, [&](size_t position) {
           return std::ranges::any_of(actions()[position].conditions, matches);
         });
}

std::deque<model::Script> ActionQueue::TakeTrigger() {
  const model::Trigger trigger = std::move(state_.triggers.front());
  state_.triggers.pop_front();
  state_.generation = trigger.generation;
  auto& unmatched = state_.unmatched;
  while (!unmatched.empty() && unmatched.front().order < trigger.order) unmatched.pop_front();
  if (size_t* counter = CounterOf(trigger)) --*counter;
  if (state_.triggers.empty()) state_.reported_full = false;

  std::deque<model::Script> scripts;
  if (trigger.kind == TriggerKind::kBuiltin)
    return {model::Script{.commands = {model::Command{0, {trigger.name}}}}};
  if (trigger.kind == TriggerKind::kAllProperties) state_.property_triggers_enabled = true;
  if (trigger.kind == TriggerKind::kEvent) {
    history_.Record({model::SpanKind::kEvent, trigger.name, trigger.cause.where, context_.now, 0,
                     trigger.cause});
    if (trigger.name.empty()) return scripts;
  }
  const bool is_change = trigger.kind == TriggerKind::kProperty;
  const auto holds = [&](const model::Variable& wanted) {
    if (is_change && trigger.name == wanted.name)
      return wanted.value == "*" || wanted.value == trigger.value;
    const std::string value = context_.Property(wanted.name);
    return wanted.value == "*" ? !value.empty() : wanted.value == value;
  };
  const auto* positions = FindIn(is_change ? by_property_ : by_event_, trigger.name);
  if (positions == nullptr) return scripts;
  for (const size_t position : *positions) {
    const model::Action& action = actions()[position];
    if (!std::ranges::all_of(action.conditions, holds)) continue;
    scripts.push_back({{model::SpanKind::kAction, model::DescribeTriggers(action), action.where, 0,
                        0, trigger.cause},
                       action.vendor,
                       {action.commands.begin(), action.commands.end()}});
  }
  return scripts;
}

}  // namespace splinit::engine
