// Who defines each service, and who starts it.
#include "lib/os/files.h"
#include "lib/rc/arguments.h"
#include "lib/rc/loader.h"
#include "lib/rc/needs.h"
#include "protocol/names.h"
#include "tools/cli/check/android.h"
#include "tools/cli/check/checks.h"
#include "tools/cli/check/names.h"

namespace splinit::check {
namespace {

// How sure it is that one boot reads both files.
model::Severity SeverityOfClash(const Config& config, const std::string& first,
                                const std::string& second) {
  if (first == second ||
      (config.loaded_at_boot.contains(first) && config.loaded_at_boot.contains(second))) {
    return model::Severity::kError;
  }
  const auto for_recovery = [](const std::string& file) {
    return os::Basename(file).find("recovery") != std::string::npos;
  };
  const bool together =
      config.shape == Config::Shape::kFiles ||
      (config.shape == Config::Shape::kSourceFolder && os::Dirname(first) == os::Dirname(second));
  return together && for_recovery(first) == for_recovery(second) ? model::Severity::kWarning
                                                                 : model::Severity::kNote;
}

// A device's script often repeats a service that a module's script brings too.
bool IsHarmlessRepeat(const Config& config, const Activations& activations,
                      const model::ServiceSpec& earlier, const model::ServiceSpec& later) {
  if (!config.IsFirmware()) return false;
  const cli::Layout& layout = config.tree->layout();
  return layout.Resolve(earlier.process.args[0]) == layout.Resolve(later.process.args[0]) ||
         (later.disabled && activations.Of(earlier) != Activation::kAtBoot);
}

void CheckDefinitions(Config& config, const Activations& activations) {
  std::map<std::string_view, const model::ServiceSpec*> by_name;
  std::map<std::pair<std::string_view, std::string_view>, const model::ServiceSpec*> by_file;
  std::map<std::string_view, const model::ServiceSpec*> by_interface;
  for (const model::ServiceSpec& service : config.scripts.services) {
    const model::ServiceSpec*& anywhere = by_name[service.name];
    const model::ServiceSpec*& in_file = by_file[{service.where.file, service.name}];
    if (const model::ServiceSpec* earlier = in_file != nullptr ? in_file : anywhere) {
      const auto severity = SeverityOfClash(config, earlier->where.file, service.where.file);
      const absl::Status status = rc::CheckOverride(*earlier, service);
      const bool certain = severity == model::Severity::kError;
      // Where the order is unknown, either may be the one that overrides. And of a tree's scripts
      // that no boot is known to load, most are alternatives.
      const bool explained = !certain && (earlier->overrides || service.overrides || config.tree);
      const bool harmless = certain && IsHarmlessRepeat(config, activations, *earlier, service);
      if (!status.ok() && !explained) {
        config.Add(harmless ? model::Severity::kWarning : severity, service.where,
                   "duplicate-service", certain ? "" : "if both files are loaded, ",
                   status.message());
      }
      if (!status.ok()) continue;
    }
    anywhere = in_file = &service;
    for (const std::string& interface : service.interfaces) {
      const model::ServiceSpec* owner = by_interface.emplace(interface, &service).first->second;
      if (owner->name == service.name || service.overrides) continue;
      config.Add(std::max(SeverityOfClash(config, owner->where.file, service.where.file),
                          model::Severity::kWarning),
                 service.where, "duplicate-interface", "interface ", interface,
                 " also belongs to service '", owner->name, "' at ",
                 model::DescribeLocation(owner->where));
    }
  }
}

class References {
 public:
  References(Config& config, const Activations& activations)
      : config_(config), activations_(activations) {
    defined_.Add("ueventd");
    started_.Add("ueventd");
    for (const model::ServiceSpec& service : config.scripts.services) {
      defined_.Add(service.name);
      if (service.notify || !service.pidfile.empty()) notifying_.Add(service.name);
      for (const std::string& need : service.needs) started_.Add(need);
      for (const model::Command& command : service.onrestart)
        onrestart_lines_.emplace(service.name, service.where.file, command.line);
      for (const std::string& interface : service.interfaces) interfaces_.Add(interface);
    }
    if (!config.whole) {
      for (const char* name : kPlatformClasses) started_classes_.Add(name);
    }
  }

  void Visit(const model::Location& where, const rc::Arguments& args, const model::Action* action) {
    const std::string& keyword = args[0];
    const std::string& name = args.back();
    if (StartsClass(args)) started_classes_.Add(name);
    if (StartsService(args) && !IsOwnOnrestart(where, name)) started_.Add(name);
    if (keyword == "enable") enabled_.Add(name);

    if (keyword == "start" || keyword == "exec_start") {
      const bool runs_at_boot =
          action == nullptr || activations_.Of(*action) == Activation::kAtBoot;
      Require(defined_, where, args,
              runs_at_boot ? model::Severity::kError : model::Severity::kWarning);
    } else if (keyword == "wait_for_prop") {
      CheckAwaited(where, args[1]);
    } else if (keyword == "stop" || keyword == "restart" || keyword == "enable") {
      Require(defined_, where, args, model::Severity::kWarning);
    } else if (keyword.starts_with("interface_")) {
      Require(interfaces_, where, args, model::Severity::kWarning);
    }
  }

  // `property` is in a trigger or a `wait_for_prop`, and may be a service's state.
  void CheckAwaited(const model::Location& where, const std::string& property) {
    const bool readiness = property.starts_with("init.svc_ready.");
    if (!IsLiteral(property) || !(readiness || property.starts_with("init.svc."))) return;
    const std::string name = property.substr(property.find('.', sizeof "init") + 1);
    if (!defined_.MayInclude(name)) {
      const std::string suggestion = defined_.Suggest(name);
      config_.Add(suggestion.empty() ? Certain(where, model::Severity::kWarning)
                                     : model::Severity::kWarning,
                  where, "undefined-service", property, " is never set: ", NoScript(),
                  " defines service ", text::Quoted(name), suggestion);
    } else if (readiness && !notifying_.MayInclude(name)) {
      config_.Add(model::Severity::kWarning, where, "never-ready", property,
                  " is never set: service '", name,
                  "' has no 'notify'; add it, and have the "
                  "program send READY=1, or wait for init.svc.",
                  name, "=running");
    }
  }

  void CheckNeeds(const model::ServiceSpec& service) {
    for (const std::string& need : service.needs)
      Require(defined_, service.where, {"needs", need}, model::Severity::kError);
  }

  void CheckStarted(const model::ServiceSpec& service) {
    if (&activations_.Effective(service) != &service || started_.MayInclude(service.name) ||
        !service.interfaces.empty() || !service.keycodes.empty()) {
      return;
    }
    if (service.disabled && !enabled_.MayInclude(service.name)) {
      config_.Add(model::Severity::kNote, service.where, "never-started", "service '", service.name,
                  "' is disabled and no script starts it: only a program's ctl.start can");
    } else if (std::ranges::none_of(service.classes, [&](const std::string& name) {
                 return started_classes_.MayInclude(name);
               })) {
      const std::string& name = service.classes.front();
      const std::string suggestion = started_classes_.Suggest(name);
      config_.Add(
          config_.IfWhole(model::Severity::kWarning), service.where, "never-started",
          "nothing starts service '", service.name, "' or its class ", text::Quoted(name),
          suggestion.empty() ? Cat("; add 'start ", service.name, "' to an action") : suggestion);
    }
  }

 private:
  bool IsOwnOnrestart(const model::Location& where, const std::string& service) const {
    return onrestart_lines_.contains({service, where.file, where.line});
  }

  void Require(Names& known, const model::Location& where, const rc::Arguments& args,
               model::Severity severity) {
    const std::string& name = args.back();
    if (!IsLiteral(name) || known.MayInclude(name)) return;
    config_.Add(Certain(where, severity), where, "undefined-service", args[0], ": ", NoScript(),
                " defines ", &known == &defined_ ? "service " : "interface ", text::Quoted(name),
                known.Suggest(name));
  }

  // A note instead, unless the line is known to run, and all scripts are at hand.
  model::Severity Certain(const model::Location& where, model::Severity severity) const {
    return config_.loaded_at_boot.contains(where.file) ? config_.IfWhole(severity)
                                                       : model::Severity::kNote;
  }

  const char* NoScript() const { return config_.whole ? "no script" : "no script here"; }

  Config& config_;
  const Activations& activations_;
  Names notifying_;
  Names defined_;
  Names interfaces_;
  Names started_;
  Names enabled_;
  std::set<std::tuple<std::string, std::string, uint32_t>> onrestart_lines_;
  Names started_classes_;
};

}  // namespace

void CheckServices(Config& config, const Activations& activations) {
  CheckDefinitions(config, activations);
  References references(config, activations);
  ForEachCommand(config.scripts,
                 [&](const model::Location& where, const rc::Arguments& args,
                     const model::Action* action) { references.Visit(where, args, action); });
  for (const model::Action& action : config.scripts.actions) {
    for (const auto& [name, value] : action.conditions) references.CheckAwaited(action.where, name);
  }
  std::vector<const model::ServiceSpec*> effective;
  for (const model::ServiceSpec& service : config.scripts.services) {
    references.CheckStarted(service);
    if (&activations.Effective(service) != &service) continue;
    references.CheckNeeds(service);
    effective.push_back(&service);
  }
  for (const rc::Cycle& cycle : rc::FindCycles(effective)) {
    config.findings.push_back(cycle.ToFinding());
  }
}

}  // namespace splinit::check
