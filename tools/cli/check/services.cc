// Who defines each service, and who starts it.
#include "lib/os/files.h"
#include "lib/rc/arguments.h"
#include "lib/rc/loader.h"
#include "protocol/names.h"
#include "tools/cli/check/names.h"
#include "tools/cli/check/survey.h"

namespace splinit::check {
namespace {

// What Android's own scripts start.
constexpr const char* kPlatformClasses[] = {"core",      "main",    "late_start", "hal",
                                            "early_hal", "charger", "animation"};

bool IsOneOf(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) != 0;
}

// How sure it is that one boot reads both files.
model::Severity SeverityOfClash(const Survey& survey, const std::string& first,
                                const std::string& second) {
  if (first == second ||
      (survey.loaded_at_boot.contains(first) && survey.loaded_at_boot.contains(second))) {
    return model::Severity::kError;
  }
  const auto for_recovery = [](const std::string& file) {
    return os::Basename(file).find("recovery") != std::string::npos;
  };
  const bool together =
      survey.shape == Survey::Shape::kFiles ||
      (survey.shape == Survey::Shape::kSourceFolder && os::Dirname(first) == os::Dirname(second));
  return together && for_recovery(first) == for_recovery(second) ? model::Severity::kWarning
                                                                 : model::Severity::kNote;
}

void CheckDefinitions(Survey& survey) {
  std::map<std::string_view, const model::ServiceSpec*> by_name;
  std::map<std::pair<std::string_view, std::string_view>, const model::ServiceSpec*> by_file;
  std::map<std::string_view, const model::ServiceSpec*> by_interface;
  for (const model::ServiceSpec& service : survey.scripts.services) {
    const model::ServiceSpec*& anywhere = by_name[service.name];
    const model::ServiceSpec*& in_file = by_file[{service.where.file, service.name}];
    if (const model::ServiceSpec* earlier = in_file != nullptr ? in_file : anywhere) {
      const auto severity = SeverityOfClash(survey, earlier->where.file, service.where.file);
      const absl::Status status = rc::CheckOverride(*earlier, service);
      const bool certain = severity == model::Severity::kError;
      // Where the order is unknown, either may be the one that overrides. And of a tree's scripts
      // that no boot is known to load, most are alternatives.
      const bool explained = !certain && (earlier->overrides || service.overrides ||
                                          survey.shape == Survey::Shape::kTree);
      if (!status.ok() && !explained) {
        survey.Add(severity, service.where, "duplicate-service",
                   certain ? "" : "if both files are loaded, ", status.message());
      }
      if (!status.ok()) continue;
    }
    anywhere = in_file = &service;
    for (const std::string& interface : service.interfaces) {
      const model::ServiceSpec* owner = by_interface.emplace(interface, &service).first->second;
      if (owner->name == service.name || service.overrides) continue;
      survey.Add(std::max(SeverityOfClash(survey, owner->where.file, service.where.file),
                          model::Severity::kWarning),
                 service.where, "duplicate-interface", "interface ", interface,
                 " also belongs to service '", owner->name, "' at ",
                 model::DescribeLocation(owner->where));
    }
  }
}

class References {
 public:
  explicit References(Survey& survey) : survey_(survey) {
    defined_.Add("ueventd");
    started_.Add("ueventd");
    for (const model::ServiceSpec& service : survey.scripts.services) {
      defined_.Add(service.name);
      for (const model::Command& command : service.onrestart)
        onrestart_lines_.emplace(service.name, service.where.file, command.line);
      for (const std::string& interface : service.interfaces) interfaces_.Add(interface);
    }
    if (!survey.whole) {
      for (const char* name : kPlatformClasses) started_classes_.Add(name);
    }
  }

  void Visit(const model::Location& where, const rc::Arguments& args) {
    const std::string& keyword = args[0];
    const std::string& name = args.back();
    if (IsOneOf(keyword, {"class_start", "class_restart", "class_start_post_data"})) {
      started_classes_.Add(name);
    } else if (IsOneOf(keyword, {"start", "exec_start", "restart", "enable"})) {
      if (keyword == "enable") {
        enabled_.Add(name);
      } else if (args[1] != "--only-if-running" && !IsOwnOnrestart(where, name)) {
        started_.Add(name);
      }
      const bool starts = keyword == "start" || keyword == "exec_start";
      Require(defined_, where, args, starts ? model::Severity::kError : model::Severity::kWarning);
    } else if (keyword == "stop") {
      Require(defined_, where, args, model::Severity::kWarning);
    } else if (keyword.starts_with("interface_")) {
      Require(interfaces_, where, args, model::Severity::kWarning);
    }
  }

  void CheckStarted(const model::ServiceSpec& service) {
    if (started_.MayInclude(service.name) || !service.interfaces.empty() ||
        !service.keycodes.empty()) {
      return;
    }
    if (service.disabled && !enabled_.MayInclude(service.name)) {
      survey_.Add(model::Severity::kNote, service.where, "never-started", "service '", service.name,
                  "' is disabled and no script starts it: only a program's ctl.start can");
    } else if (std::ranges::none_of(service.classes, [&](const std::string& name) {
                 return started_classes_.MayInclude(name);
               })) {
      const std::string& name = service.classes.front();
      const std::string suggestion = started_classes_.Suggest(name);
      survey_.Add(
          survey_.IfWhole(model::Severity::kWarning), service.where, "never-started",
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
    const bool may_not_run =
        survey_.shape == Survey::Shape::kTree && !survey_.loaded_at_boot.contains(where.file);
    survey_.Add(may_not_run ? model::Severity::kNote : survey_.IfWhole(severity), where,
                "undefined-service", args[0], ": ", survey_.whole ? "no script" : "no script here",
                " defines ", &known == &defined_ ? "service " : "interface ", text::Quoted(name),
                known.Suggest(name));
  }

  Survey& survey_;
  Names defined_;
  Names interfaces_;
  Names started_;
  Names enabled_;
  std::set<std::tuple<std::string, std::string, uint32_t>> onrestart_lines_;
  Names started_classes_;
};

}  // namespace

void CheckServices(Survey& survey) {
  CheckDefinitions(survey);
  References references(survey);
  ForEachCommand(survey.scripts, [&](const model::Location& where, const rc::Arguments& args,
                                     const model::Action*) { references.Visit(where, args); });
  for (const model::ServiceSpec& service : survey.scripts.services) {
    references.CheckStarted(service);
  }
}

}  // namespace splinit::check
