#include "tools/cli/check/activation.h"

#include <algorithm>

#include "lib/rc/loader.h"
#include "tools/cli/check/android.h"

namespace splinit::check {

bool PredatesLateInit(const Config& config) {
  const auto awaits = [&](std::string_view event) {
    return std::ranges::count(config.scripts.actions, event, &model::Action::event) != 0;
  };
  bool triggers_boot = false;
  ForEachCommand(config.scripts, [&](const auto&, const rc::Arguments& args, const auto*) {
    triggers_boot |= args[0] == "trigger" && args[1] == "boot";
  });
  return !config.scripts.files.empty() && config.scripts.files.front() == "/init.rc" &&
         !awaits("late-init") && awaits("boot") && !triggers_boot;
}

bool Activations::Table::Raise(const std::string& word, Activation activation) {
  names_.Add(word);
  if (activation != Activation::kNever) active_.Add(word);
  Activation& known = by_word_[word];
  return std::exchange(known, std::max(known, activation)) < activation;
}

Activation Activations::Table::Find(const std::string& name) const {
  const auto known = by_word_.find(name);
  if (known != by_word_.end() && known->second != Activation::kNever) return known->second;
  return active_.MayInclude(name) ? Activation::kOnDemand : Activation::kNever;
}

Activations::Activations(const Config& config) : config_(config) {
  for (const model::ServiceSpec& service : config.scripts.services) {
    if (!config.loaded_at_boot.contains(service.where.file)) continue;
    const model::ServiceSpec*& kept = effective_[service.name];
    if (kept == nullptr || rc::CheckOverride(*kept, service).ok()) kept = &service;
  }
  AddEventsOfInit();
  if (!config.whole) {
    for (const char* name : kPlatformClasses) started_classes_.Raise(name, Activation::kAtBoot);
  }
  // Each round follows every chain of triggers at least one step. A real boot needs about five.
  constexpr int kMaxRounds = 100;
  bool changed = true;
  for (int round = 0; changed && round < kMaxRounds; ++round) {
    changed = false;
    ForEachCommand(config.scripts, [&](const auto&, const rc::Arguments& args, const auto* action) {
      changed |= AddEffectOf(args, action == nullptr ? Activation::kOnDemand : Of(*action));
    });
    for (const model::ServiceSpec& service : config.scripts.services) {
      for (const std::string& need : service.needs) changed |= started_.Raise(need, Of(service));
    }
  }
}

void Activations::AddEventsOfInit() {
  const int sdk = config_.tree ? config_.tree->system().sdk : 0;
  for (const EventOfInit& event : kEventsOfInit) {
    if (sdk == 0 || (sdk >= event.first_sdk && sdk <= event.last_sdk)) {
      events_.Raise(event.name, Activation::kAtBoot);
    }
  }
  if (!config_.whole || PredatesLateInit(config_)) {
    for (const char* event : kStagesOfBoot) events_.Raise(event, Activation::kAtBoot);
  }
  if (!config_.whole) {
    for (const char* event : kOtherPlatformEvents) events_.Raise(event, Activation::kAtBoot);
  }
  // A vendor's init raises its own for other modes of booting, such as the factory's.
  std::set<std::string_view> asked;
  for (const model::Action& action : config_.scripts.actions) {
    if (config_.tree && asked.insert(action.event).second &&
        config_.tree->InitKnows(action.event)) {
      events_.Raise(action.event, Activation::kOnDemand);
    }
  }
}

bool Activations::AddEffectOf(const rc::Arguments& args, Activation activation) {
  if (args[0] == "trigger") return events_.Raise(args[1], activation);
  if (args[0] == "mount_all") return events_.Raise("nonencrypted", activation);
  if (args[0] == "enable") return enabled_.Raise(args[1], activation);
  if (StartsService(args)) return started_.Raise(args.back(), activation);
  if (StartsClass(args)) return started_classes_.Raise(args.back(), activation);
  if (args[0] != "setprop" || !IsLiteral(args[1])) return false;
  const bool is_new = IsLiteral(args[2]) && sets_.Raise(Cat(args[1], "=", args[2]), activation);
  return sets_.Raise(args[1] + "=*", activation) || is_new;
}

Activation Activations::OfCondition(const std::string& name, const std::string& value) const {
  constexpr std::string_view kServiceState = "init.svc.";
  if (name.starts_with(kServiceState)) {
    const auto service = effective_.find(std::string_view(name).substr(kServiceState.size()));
    if (service == effective_.end()) {
      return config_.whole ? Activation::kNever : Activation::kOnDemand;
    }
    const bool follows_start =
        value == "running" || value == "*" || (value == "stopped" && service->second->oneshot);
    return follows_start ? std::max(Of(*service->second), Activation::kOnDemand)
                         : Activation::kOnDemand;
  }
  const std::string known = config_.Lookup()(name);
  if (!known.empty() && (value == "*" || value == known)) return Activation::kAtBoot;
  if (!known.empty() && name.starts_with("ro.")) return Activation::kNever;
  if (std::ranges::count(kSetInEveryBoot, Cat(name, "=", value)) != 0) return Activation::kAtBoot;
  return std::max(sets_.Find(Cat(name, "=", value)), Activation::kOnDemand);
}

Activation Activations::Of(const model::Action& action) const {
  if (config_.IsNeverLoaded(action.where.file)) return Activation::kNever;
  // Firmware is built from scripts that serve many devices. Elsewhere each action is meant to run.
  if (!config_.IsFirmware()) return Activation::kAtBoot;
  Activation activation = action.event.empty() ? Activation::kAtBoot : events_.Find(action.event);
  if (!config_.whole) activation = std::max(activation, Activation::kOnDemand);
  for (const auto& [name, value] : action.conditions) {
    activation = std::min(activation, OfCondition(name, value));
  }
  return activation;
}

Activation Activations::Of(const model::ServiceSpec& service) const {
  if (config_.IsNeverLoaded(service.where.file) || &Effective(service) != &service) {
    return Activation::kNever;
  }
  // One that is not disabled is meant to run, even if its class has been forgotten.
  Activation by_class = config_.IsFirmware() ? Activation::kNever : Activation::kAtBoot;
  for (const std::string& name : service.classes) {
    by_class = std::max(by_class, started_classes_.Find(name));
  }
  if (service.disabled) by_class = std::min(by_class, enabled_.Find(service.name));
  const bool can_be_asked_for = !service.interfaces.empty() || !service.keycodes.empty();
  return std::max({by_class, started_.Find(service.name),
                   can_be_asked_for ? Activation::kOnDemand : Activation::kNever});
}

const model::ServiceSpec& Activations::Effective(const model::ServiceSpec& service) const {
  const auto kept = effective_.find(service.name);
  return kept == effective_.end() || !config_.loaded_at_boot.contains(service.where.file)
             ? service
             : *kept->second;
}

}  // namespace splinit::check
