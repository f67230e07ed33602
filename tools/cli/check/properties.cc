// Properties' names, values and types, and read-only ones that are set twice.
#include <algorithm>

#include "lib/props/property_info.h"
#include "lib/props/validate.h"
#include "lib/text/hints.h"
#include "protocol/names.h"
#include "tools/cli/check/survey.h"

namespace splinit::check {
namespace {

class PropertyChecker {
 public:
  explicit PropertyChecker(Survey& survey) : survey_(survey) {
    std::vector<model::Finding> duplicates;
    trie_ = props::SerializeContexts(survey.property_contexts, duplicates);
    // A source folder may hold the contexts of several builds.
    for (model::Finding& finding : duplicates) {
      const bool same_file = finding.message.find(finding.where.file + ":") != std::string::npos;
      if (survey.shape != Survey::Shape::kTree && !same_file) {
        finding.severity = model::Severity::kNote;
      }
      survey.findings.push_back(std::move(finding));
    }
  }

  // `lead` says who uses the property, as in "cannot set".
  void CheckUse(const model::Location& where, std::string_view lead, const std::string& name,
                const std::optional<std::string>& value) {
    const auto report = [&](const char* code, const absl::Status& status) {
      if (status.ok()) return false;
      survey_.Add(model::Severity::kError, where, code, lead, " ", text::Quoted(name), ": ",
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
      return survey_.Add(model::Severity::kError, where, "control-property",
                         "a script cannot set ctl.* properties; use the command ",
                         text::Quoted(args[1].substr(4)));
    }
    CheckUse(where, sets ? "cannot set" : "waits for ever for", args[1],
             IsLiteral(args[2]) ? std::optional(args[2]) : std::nullopt);
  }

 private:
  Survey& survey_;
  std::string trie_;
};

// Among prop files the last one wins, which partitions rely on. Within one file it is a slip.
void CheckRepeatedAssignments(Survey& survey) {
  std::map<std::string_view, const Assignment*> latest;
  for (const Assignment& entry : survey.assignments) {
    if (!entry.name.starts_with("ro.")) continue;
    const Assignment* earlier = std::exchange(latest[entry.name], &entry);
    if (earlier == nullptr) continue;
    const bool same_file = earlier->where.file == entry.where.file;
    const bool differs = earlier->value != entry.value;
    if (!same_file && !differs) continue;
    survey.Add(same_file && differs ? model::Severity::kWarning : model::Severity::kNote,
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

void CheckRepeatedSets(Survey& survey, const Options& options) {
  std::map<std::string_view, std::string> before_scripts;  // By name: who sets it.
  for (const Assignment& entry : survey.assignments) {
    before_scripts[entry.name] = model::DescribeLocation(entry.where);
  }
  for (const model::Variable& given : options.properties) before_scripts[given.name] = "--prop";

  std::map<std::string_view, std::pair<model::Location, const model::Action*>> latest;
  ForEachCommand(
      survey.scripts, [&](const model::Location& where, const std::vector<std::string>& args,
                          const model::Action* action) {
        if (action == nullptr || args[0] != "setprop" || !args[1].starts_with("ro.")) return;
        if (const auto found = before_scripts.find(args[1]); found != before_scripts.end()) {
          return survey.Add(model::Severity::kWarning, where, "read-only-set-twice", "'", args[1],
                            "' is read-only and set before any script, by ", found->second,
                            "; this set fails");
        }
        const auto [earlier, other] = std::exchange(latest[args[1]], {where, action});
        if (other == nullptr || ExcludeEachOther(*action, *other)) return;
        const bool both_run =
            action->conditions.empty() && other->conditions.empty() &&
            (earlier.file == where.file || (survey.loaded_at_boot.contains(earlier.file) &&
                                            survey.loaded_at_boot.contains(where.file)));
        survey.Add(other == action ? model::Severity::kError
                   : both_run      ? model::Severity::kWarning
                                   : model::Severity::kNote,
                   where, "read-only-set-twice", "'", args[1], "' is read-only and also set at ",
                   model::DescribeLocation(earlier), "; whichever set runs second fails");
      });
}

}  // namespace

void CheckProperties(Survey& survey, const Options& options) {
  PropertyChecker checker(survey);
  for (const Assignment& entry : survey.assignments) {
    checker.CheckUse(entry.where, "cannot set", entry.name, entry.value);
  }
  ForEachCommand(survey.scripts,
                 [&](const model::Location& where, const std::vector<std::string>& args,
                     const auto*) { checker.CheckCommand(where, args); });
  for (const model::Action& action : survey.scripts.actions) {
    for (const auto& [name, value] : action.conditions) {
      if (value.starts_with('=')) {
        survey.Add(model::Severity::kWarning, action.where, "bad-trigger", "the action waits for ",
                   name, " to be ", text::Quoted(value), "; a condition has a single '='");
      }
      checker.CheckUse(action.where, "the action never runs on", name,
                       value == "*" ? std::nullopt : std::optional(value));
    }
  }
  CheckRepeatedAssignments(survey);
  CheckRepeatedSets(survey, options);
}

}  // namespace splinit::check
