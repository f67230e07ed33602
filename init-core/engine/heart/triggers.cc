#include "init-core/engine/heart/triggers.h"

#include <algorithm>

#include "init-core/engine/heart/history.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

using model::TriggerKind;

constexpr uint32_t kLongChain = 12;

size_t* CounterOf(Index& index, const model::Trigger& trigger) {
  if (!trigger.cause.where.file.empty()) return &index.script_triggers;
  return trigger.cause.pid != 0 ? &index.client_triggers : nullptr;
}

void Enqueue(Machine& machine, model::Trigger trigger) {
  size_t* counter = CounterOf(machine.index, trigger);
  const bool from_script = counter == &machine.index.script_triggers;
  // Only a loop makes long chains that crowd the queue, so others' triggers still get in.
  if (from_script) trigger.generation = std::min(machine.state.generation + 1, kLongChain);
  const size_t queued =
      from_script ? *counter : machine.state.triggers.size() - machine.index.script_triggers;
  const bool is_full =
      queued >= (trigger.generation == kLongChain ? kMaxLoopTriggers : kMaxTriggers);
  if (is_full && trigger.kind != TriggerKind::kBuiltin &&
      trigger.kind != TriggerKind::kAllProperties) {
    if (std::exchange(machine.state.reported_full_queue, true)) return;
    return machine.Log(os::LogLevel::kError, model::DescribeLocation(trigger.cause.where),
                       ": trigger '", trigger.name,
                       "' dropped, and more may be: ", machine.state.triggers.size(),
                       " are queued already; ",
                       from_script ? "does it raise itself?" : "see what the queue waits for");
  }
  if (counter != nullptr) ++*counter;
  machine.state.triggers.push_back(std::move(trigger));
}

// `changed` is the property whose change is being looked at, or null.
bool ConditionsHold(const Machine& machine, const model::Action& action,
                    const model::Trigger* changed) {
  return std::all_of(action.conditions.begin(), action.conditions.end(), [&](const auto& wanted) {
    if (changed != nullptr && changed->name == wanted.name) {
      return wanted.value == "*" || wanted.value == changed->value;
    }
    const std::string value = machine.Property(wanted.name);
    return wanted.value == "*" ? !value.empty() : wanted.value == value;
  });
}

std::vector<size_t> Candidates(const Machine& machine, const model::Trigger& trigger) {
  std::vector<size_t> positions;
  if (trigger.kind == TriggerKind::kAllProperties) {
    for (size_t position = 0; position < machine.state.actions.size(); ++position) {
      if (machine.state.actions[position].event.empty()) positions.push_back(position);
    }
    return positions;
  }
  const auto& by_name = trigger.kind == TriggerKind::kEvent ? machine.index.actions_by_event
                                                            : machine.index.actions_by_property;
  const auto found = by_name.find(trigger.name);
  return found == by_name.end() ? positions : found->second;
}

// Up to Android 4.4 there was no late-init: init itself raised the events that follow `init`.
bool PredatesLateInit(const Machine& machine) {
  const auto& by_event = machine.index.actions_by_event;
  if (machine.state.files.empty() || machine.state.files.front() != "/init.rc" ||
      by_event.contains("late-init") || !by_event.contains("boot")) {
    return false;
  }
  const std::vector<std::string> raises_boot = {"trigger", "boot"};
  for (const model::Action& action : machine.state.actions) {
    for (const model::Command& command : action.commands) {
      if (command.args == raises_boot) return false;
    }
  }
  return true;
}

}  // namespace

void QueueBootTriggers(Machine& machine) {
  const auto raise = [&machine](std::initializer_list<const char*> events) {
    for (const char* event : events) {
      QueueEvent(machine, event, machine.CauseOf(model::CauseKind::kBuiltin, "the boot sequence"));
    }
  };
  QueueBuiltin(machine, "builtin:setup_cgroups");
  QueueBuiltin(machine, "builtin:kptr_restrict");
  QueueBuiltin(machine, "builtin:perf_lsm_hooks");
  raise({"early-init"});
  QueueBuiltin(machine, "builtin:wait_for_coldboot");
  QueueBuiltin(machine, "builtin:mmap_rnd_bits");
  raise({"init"});
  if (machine.Property("ro.bootmode") == "charger") {
    raise({"charger"});
  } else if (PredatesLateInit(machine)) {
    raise({"early-fs", "fs", "post-fs", "post-fs-data"});
    QueueBuiltin(machine, "load_persist_props");
    raise({"early-boot", "boot"});
  } else {
    raise({"late-init"});
  }
  // It queues the check in turn, which so comes after the events that late-init raises.
  QueueBuiltin(machine, "builtin:queue_property_check");
}

void QueueEvent(Machine& machine, std::string name, model::Cause cause) {
  Enqueue(machine,
          {.kind = TriggerKind::kEvent, .name = std::move(name), .cause = std::move(cause)});
}

void QueueBuiltin(Machine& machine, std::string keyword) {
  Enqueue(machine, {.kind = TriggerKind::kBuiltin, .name = std::move(keyword)});
}

void QueuePropertyCheck(Machine& machine) {
  Enqueue(machine, {.kind = TriggerKind::kAllProperties,
                    .cause = machine.CauseOf(model::CauseKind::kBuiltin,
                                             "the first check of property triggers")});
}

void QueuePropertyChange(Machine& machine, const model::Variable& property, model::Cause cause) {
  if (!machine.state.property_triggers_enabled || machine.state.shutdown) return;
  const auto found = machine.index.actions_by_property.find(property.name);
  if (found == machine.index.actions_by_property.end()) return;
  const auto may_match = [&](size_t position) {
    const auto& conditions = machine.state.actions[position].conditions;
    return std::any_of(conditions.begin(), conditions.end(), [&](const model::Variable& wanted) {
      return wanted.name == property.name &&
             (wanted.value == "*" || wanted.value == property.value);
    });
  };
  if (std::none_of(found->second.begin(), found->second.end(), may_match)) return;
  cause.text = Cat(property.name, "=", property.value);
  Enqueue(machine, {TriggerKind::kProperty, property.name, property.value, std::move(cause)});
}

void ClearTriggers(Machine& machine) {
  machine.state.triggers.clear();
  machine.index.script_triggers = machine.index.client_triggers = 0;
}

std::deque<model::Script> TakeTrigger(Machine& machine) {
  const model::Trigger trigger = std::move(machine.state.triggers.front());
  machine.state.triggers.pop_front();
  machine.state.generation = trigger.generation;
  if (size_t* counter = CounterOf(machine.index, trigger)) --*counter;
  if (machine.state.triggers.empty()) machine.state.reported_full_queue = false;

  std::deque<model::Script> scripts;
  if (trigger.kind == TriggerKind::kBuiltin) {
    scripts.push_back({.commands = {model::Command{0, {trigger.name}}}});
    return scripts;
  }
  if (trigger.kind == TriggerKind::kAllProperties) machine.state.property_triggers_enabled = true;
  if (trigger.kind == TriggerKind::kEvent) {
    Record(machine, {model::SpanKind::kEvent, trigger.name, trigger.cause.where, machine.now,
                     machine.now, trigger.cause});
  }
  for (const size_t position : Candidates(machine, trigger)) {
    const model::Action& action = machine.state.actions[position];
    if (!ConditionsHold(machine, action,
                        trigger.kind == TriggerKind::kProperty ? &trigger : nullptr)) {
      continue;
    }
    scripts.push_back({.span = {.kind = model::SpanKind::kAction,
                                .name = model::DescribeTriggers(action),
                                .where = action.where,
                                .cause = trigger.cause},
                       .vendor = action.vendor,
                       .commands = {action.commands.begin(), action.commands.end()}});
  }
  return scripts;
}

void IndexTriggers(Machine& machine) {
  for (const model::Trigger& trigger : machine.state.triggers) {
    if (size_t* counter = CounterOf(machine.index, trigger)) ++*counter;
  }
}

}  // namespace splinit::engine
