// Properties' names, values and types, and read-only ones that are set twice.
#include <algorithm>

#include "lib/props/property_info.h"
#include "lib/props/validate.h"
#include "lib/text/hints.h"
#include "protocol/names.h"
#include "tools/cli/check/checks.h"

namespace splinit::check {
namespace {

class PropertyChecker {
 public:
  explicit PropertyChecker(Config& config) : config_(config) {
    std::vector<model::Finding> duplicates;
    trie_ = props::SerializeContexts(config.property_contexts, duplicates);
    // A source folder may hold the contexts of several builds.
    for (model::Finding& finding : duplicates) {
      const bool same_file = finding.message.find(finding.where.file + ":") != std::string::npos;
      if (!config.tree && !same_file) {
        finding.severity = model::Severity::kNote;
      }
      config.findings.push_back(std::move(finding));
    }
  }

  // `lead` says who uses the property, as in "cannot set".
  void CheckUse(const model::Location& where, std::string_view lead, const std::string& name,
                const std::optional<std::string>& value) {
    const auto report = [&](const char* code, const absl::Status& status) {
      if (status.ok()) return false;
      config_.Add(model::Severity::kError, where, code, lead, " ", text::Quoted(name), ": ",
                  status.message());
      return true;
    };
    if (report("illegal-property-name", props::CheckName(name)) || !value ||
        report("illegal-property-value", props::CheckValue(name, *value))) {
      return;
    }
    report("wrong-property-type",
           props::CheckType(props::PropertyInfo(trie_.data()).TypeOf(name), *value));
  }

  void CheckCommand(const model::Location& where, const std::vector<std::string>& args) {
    if ((args[0] != "setprop" && args[0] != "wait_for_prop") || !IsLiteral(args[1])) return;
    const bool sets = args[0] == "setprop";
    if (sets && props::IsControl(args[1])) {
      return config_.Add(model::Severity::kError, where, "control-property",
                         "a script cannot set ctl.* properties; use the command ",
                         text::Quoted(args[1].substr(4)));
    }
    CheckUse(where, sets ? "cannot set" : "waits for ever for", args[1],
             IsLiteral(args[2]) ? std::optional(args[2]) : std::nullopt);
  }

 private:
  Config& config_;
  std::string trie_;
};

// Among prop files the last one wins, which partitions rely on. Within one file it is a slip.
void CheckRepeatedAssignments(Config& config) {
  std::map<std::string_view, const Assignment*> latest;
  for (const Assignment& entry : config.assignments) {
    if (!entry.name.starts_with("ro.") || config.IsSpare(entry.where.file)) continue;
    const Assignment* earlier = std::exchange(latest[entry.name], &entry);
    if (earlier == nullptr) continue;
    const bool same_file = earlier->where.file == entry.where.file;
    const bool differs = earlier->value != entry.value;
    if (!same_file && !differs) continue;
    config.Add(same_file && differs ? model::Severity::kWarning : model::Severity::kNote,
               entry.where, "read-only-set-twice", "'", entry.name, "' is also set at ",
               model::DescribeLocation(earlier->where),
               differs ? Cat(", to ", text::Quoted(earlier->value), "; only one value counts")
                       : ", to the same value");
  }
}

bool ExcludeEachOther(const model::Action& first, const model::Action& second) {
  if ((first.event == "charger") != (second.event == "charger")) {
    const std::string& other = first.event == "charger" ? second.event : first.event;
    if (other != "early-init" && other != "init" && !other.empty()) return true;
  }
  return std::ranges::any_of(first.conditions, [&](const model::Variable& left) {
    return std::ranges::any_of(second.conditions, [&](const model::Variable& right) {
      return left.name == right.name && left.value != right.value && left.value != "*" &&
             right.value != "*";
    });
  });
}

void CheckRepeatedSets(Config& config, const Options& options) {
  std::map<std::string_view, std::string> before_scripts;  // By name: who sets it.
  for (const Assignment& entry : config.assignments) {
    // A tree may hold prop files that no boot reads.
    if (config.tree && config.Lookup()(entry.name) != entry.value) continue;
    before_scripts[entry.name] = model::DescribeLocation(entry.where);
  }
  for (const model::Variable& given : options.properties) before_scripts[given.name] = "--prop";

  std::map<std::string_view, std::pair<model::Location, const model::Action*>> latest;
  ForEachCommand(
      config.scripts, [&](const model::Location& where, const std::vector<std::string>& args,
                          const model::Action* action) {
        if (action == nullptr || args[0] != "setprop" || !args[1].starts_with("ro.")) return;
        if (const auto found = before_scripts.find(args[1]); found != before_scripts.end()) {
          return config.Add(model::Severity::kWarning, where, "read-only-set-twice", "'", args[1],
                            "' is read-only and set before any script, by ", found->second,
                            "; this set fails");
        }
        const auto [earlier, other] = std::exchange(latest[args[1]], {where, action});
        if (other == nullptr || ExcludeEachOther(*action, *other)) return;
        const bool both_run =
            action->conditions.empty() && other->conditions.empty() &&
            (earlier.file == where.file || (config.loaded_at_boot.contains(earlier.file) &&
                                            config.loaded_at_boot.contains(where.file)));
        config.Add(other == action ? model::Severity::kError
                   : both_run      ? model::Severity::kWarning
                                   : model::Severity::kNote,
                   where, "read-only-set-twice", "'", args[1], "' is read-only and also set at ",
                   model::DescribeLocation(earlier), "; whichever set runs second fails");
      });
}

void CheckPersistentTriggers(Config& config) {
  bool loads = !config.whole || PredatesLateInit(config);
  ForEachCommand(config.scripts,
                 [&](const model::Location& where, const rc::Arguments& args, const auto*) {
                   loads |= (args[0] == "load_persist_props" || args[0] == "load_all_props") &&
                            !config.IsNeverLoaded(where.file);
                 });
  if (loads) return;
  for (const model::Action& action : config.scripts.actions) {
    for (const auto& [name, value] : action.conditions) {
      if (!name.starts_with("persist.")) continue;
      config.Add(model::Severity::kWarning, action.where, "persist-not-loaded",
                 "the action never sees a saved value of ", text::Quoted(name),
                 ": no script runs 'load_persist_props'; add it where /data has been mounted");
    }
  }
}

}  // namespace

void CheckProperties(Config& config, const Options& options) {
  PropertyChecker checker(config);
  for (const Assignment& entry : config.assignments) {
    checker.CheckUse(entry.where, "cannot set", entry.name, entry.value);
  }
  ForEachCommand(config.scripts,
                 [&](const model::Location& where, const std::vector<std::string>& args,
                     const auto*) { checker.CheckCommand(where, args); });
  for (const model::Action& action : config.scripts.actions) {
    for (const auto& [name, value] : action.conditions) {
      if (value.starts_with('=')) {
        config.Add(model::Severity::kWarning, action.where, "bad-trigger", "the action waits for ",
                   name, " to be ", text::Quoted(value), "; a condition has a single '='");
      }
      checker.CheckUse(action.where, "the action never runs on", name,
                       value == "*" ? std::nullopt : std::optional(value));
    }
  }
  CheckPersistentTriggers(config);
  CheckRepeatedAssignments(config);
  CheckRepeatedSets(config, options);
}

}  // namespace splinit::check
