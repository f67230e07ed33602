// Commands one at a time: their arguments, and habits from the shell.
#include <algorithm>

#include "lib/rc/arguments.h"
#include "lib/rc/keywords.h"
#include "lib/rc/mistakes.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/check/survey.h"

namespace splinit::check {
namespace {

// Stands for a property's value: it passes for a number, a mode and a user.
constexpr std::string_view kAnyValue = "00000";

bool UsesBareName(std::string_view word) {
  for (size_t i = 0; i + 1 < word.size(); ++i) {
    if (word[i] != '$') continue;
    if (word[++i] == '{') {
      i = std::min(word.find('}', i), word.size());
    } else if (word[i] != '$') {
      return true;
    }
  }
  return false;
}

// Nothing, if a word cannot be expanded whatever the properties are.
std::optional<rc::Arguments> ExpandAnyhow(Survey& survey, const model::Location& where,
                                          rc::Arguments args) {
  for (std::string& word : args) {
    if (IsLiteral(word)) continue;
    if (UsesBareName(word)) {
      survey.Add(model::Severity::kWarning, where, "bare-expansion", "in ", text::Quoted(word),
                 " all that follows the $ is one property's name; write ${name}, or $$ for a "
                 "plain $");
    }
    auto expanded = text::Expand(word, [](std::string_view) { return std::string(kAnyValue); });
    if (!expanded.ok()) {
      survey.Add(model::Severity::kError, where, "bad-argument", expanded.status().message());
      return std::nullopt;
    }
    word = *std::move(expanded);
  }
  return args;
}

void CheckProgramArguments(Survey& survey, const model::Location& where, rc::Arguments args) {
  // What follows -c is for a shell to read.
  const auto script = std::ranges::find(args, "-c");
  if (script != args.end() && script + 1 != args.end() && !script[1].starts_with('\'')) {
    args.erase(script + 1);
  }
  const auto opening = std::ranges::find_if(args, [](const std::string& word) {
    return word.starts_with('\'') && std::ranges::count(word, '\'') == 1;
  });
  if (opening != args.end()) {
    survey.Add(model::Severity::kWarning, where, "shell-syntax",
               "single quotes do not join words here; use double quotes");
  } else if (const std::string_view word = rc::FindShellOperator(args); !word.empty()) {
    survey.Add(model::Severity::kWarning, where, "shell-syntax", text::Quoted(word),
               " goes to the program as an argument: this is not a shell; run it with "
               "/system/bin/sh -c \"...\"");
  }
}

void CheckMount(Survey& survey, const model::Location& where, const rc::MountArguments& mount) {
  if (mount.type.starts_with('/') && IsLiteral(mount.target) && !mount.target.starts_with('/')) {
    survey.Add(model::Severity::kError, where, "bad-argument",
               "mount: the order here is TYPE DEVICE FOLDER");
  }
  for (const std::string& word : mount.ignored) {
    if (!IsLiteral(word)) continue;
    survey.Add(model::Severity::kWarning, where, "ignored-argument", "mount: ", text::Quoted(word),
               " is ignored: it is no flag, and only the last word holds options; join those "
               "with commas");
  }
  for (const std::string_view option : text::Split(mount.options, ',')) {
    // The kernel takes `ro` among the options, and none of the other flags.
    const unsigned long flag = rc::ParseMount({"mount", "", "", "", std::string(option)})->flags;
    if (flag == 0 || option == "ro") continue;
    return survey.Add(model::Severity::kWarning, where, "bad-argument",
                      "mount: the file system will refuse ", text::Quoted(option),
                      " as an option; each flag is a word of its own");
  }
}

void CheckOneCommand(Survey& survey, const model::Location& where, const rc::Arguments& written) {
  const rc::CommandKeyword& keyword = *rc::FindCommand(written[0]);
  if (keyword.runner == rc::Runner::kObsolete) {
    return survey.Add(model::Severity::kWarning, where, "obsolete", "'", keyword.name,
                      "' is obsolete and has no effect: ", keyword.note);
  }
  const auto args = ExpandAnyhow(survey, where, written);
  if (!args) return;
  if (const absl::Status status = rc::CheckArguments(*args, &survey.users); !status.ok()) {
    if (*args == written || Std(status.message()).find(kAnyValue) == std::string_view::npos) {
      survey.Add(model::Severity::kError, where,
                 absl::IsNotFound(status) ? "unknown-user" : "bad-argument", keyword.name, ": ",
                 status.message());
    }
  } else if (keyword.name == "exec" || keyword.name == "exec_background") {
    CheckProgramArguments(survey, where, rc::ParseExec(*args)->args);
  } else if (keyword.name == "mount") {
    CheckMount(survey, where, *rc::ParseMount(written));
  }
}

}  // namespace

void CheckCommands(Survey& survey) {
  ForEachCommand(survey.scripts,
                 [&](const model::Location& where, const rc::Arguments& args,
                     const model::Action*) { CheckOneCommand(survey, where, args); });
  for (const model::ServiceSpec& service : survey.scripts.services) {
    if (ExpandAnyhow(survey, service.where, service.process.args)) {
      CheckProgramArguments(survey, service.where, service.process.args);
    }
  }
}

}  // namespace splinit::check
