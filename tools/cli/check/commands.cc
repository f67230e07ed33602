// Commands one at a time: their arguments, and habits from the shell.
#include <algorithm>

#include "lib/rc/arguments.h"
#include "lib/rc/keywords.h"
#include "lib/rc/mistakes.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/check/checks.h"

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
std::optional<rc::Arguments> ExpandAnyhow(Config& config, const model::Location& where,
                                          rc::Arguments args) {
  for (std::string& word : args) {
    if (IsLiteral(word)) continue;
    if (UsesBareName(word)) {
      config.Add(model::Severity::kWarning, where, "bare-expansion", "in ", text::Quoted(word),
                 " all that follows the $ is one property's name; write ${name}, or $$ for a "
                 "plain $");
    }
    auto expanded = text::Expand(word, [](std::string_view) { return std::string(kAnyValue); });
    if (!expanded.ok()) {
      config.Add(model::Severity::kError, where, "bad-argument", expanded.status().message());
      return std::nullopt;
    }
    word = *std::move(expanded);
  }
  return args;
}

void CheckWildcards(Config& config, const model::Location& where,
                    std::span<const std::string> words) {
  const auto path = std::ranges::find_if(words, [](const std::string& word) {
    return word.starts_with('/') && word.find('*') != std::string::npos;
  });
  if (path == words.end()) return;
  config.Add(model::Severity::kWarning, where, "unexpanded-wildcard", "nothing expands the * in ",
             text::Quoted(*path),
             "; write a line for each path, or run it with /system/bin/sh -c \"...\"");
}

void CheckProgramArguments(Config& config, const model::Location& where, rc::Arguments args) {
  // What follows -c is for a shell to read.
  const auto script = std::ranges::find(args, "-c");
  if (script != args.end() && script + 1 != args.end() && !script[1].starts_with('\'')) {
    args.erase(script + 1);
  }
  const auto opening = std::ranges::find_if(args, [](const std::string& word) {
    return word.starts_with('\'') && std::ranges::count(word, '\'') == 1;
  });
  if (opening != args.end()) {
    config.Add(model::Severity::kWarning, where, "shell-syntax",
               "single quotes do not join words here; use double quotes");
  } else if (const std::string_view word = rc::FindShellOperator(args); !word.empty()) {
    config.Add(model::Severity::kWarning, where, "shell-syntax", text::Quoted(word),
               " goes to the program as an argument: this is not a shell; run it with "
               "/system/bin/sh -c \"...\"");
  } else {
    CheckWildcards(config, where, args);
  }
}

void CheckMount(Config& config, const model::Location& where, const rc::MountArguments& mount) {
  if (mount.type.starts_with('/') && IsLiteral(mount.target) && !mount.target.starts_with('/')) {
    config.Add(model::Severity::kError, where, "bad-argument",
               "mount: the order here is TYPE DEVICE FOLDER");
  }
  for (const std::string& word : mount.ignored) {
    if (!IsLiteral(word)) continue;
    config.Add(model::Severity::kWarning, where, "ignored-argument", "mount: ", text::Quoted(word),
               " is ignored: it is no flag, and only the last word holds options; join those "
               "with commas");
  }
  for (const std::string_view option : text::Split(mount.options, ',')) {
    // The kernel takes `ro` among the options, and none of the other flags.
    const unsigned long flag = rc::ParseMount({"mount", "", "", "", std::string(option)})->flags;
    if (flag == 0 || option == "ro") continue;
    return config.Add(model::Severity::kWarning, where, "bad-argument",
                      "mount: the file system will refuse ", text::Quoted(option),
                      " as an option; each flag is a word of its own");
  }
}

void CheckOneCommand(Config& config, const model::Location& where, const rc::Arguments& written) {
  const rc::CommandKeyword& keyword = *rc::FindCommand(written[0]);
  if (keyword.runner == rc::Runner::kObsolete) {
    return config.Add(model::Severity::kWarning, where, "obsolete", "'", keyword.name,
                      "' is obsolete and has no effect: ", keyword.note);
  }
  const auto args = ExpandAnyhow(config, where, written);
  if (!args) return;
  if (const absl::Status status = rc::CheckArguments(*args, &config.users); !status.ok()) {
    if (*args == written || Std(status.message()).find(kAnyValue) == std::string_view::npos) {
      config.Add(model::Severity::kError, where,
                 absl::IsNotFound(status) ? "unknown-user" : "bad-argument", keyword.name, ": ",
                 status.message());
    }
  } else if (keyword.name == "exec" || keyword.name == "exec_background") {
    CheckProgramArguments(config, where, rc::ParseExec(*args)->args);
  } else if (keyword.name == "mount_all") {
    const rc::MountAllArguments mount_all = *rc::ParseMountAll(*args);
    for (const std::string& word : mount_all.ignored) {
      config.Add(model::Severity::kWarning, where, "ignored-argument",
                 "mount_all: ", text::Quoted(word), " ", rc::MountAllArguments::kWhyIgnored);
    }
  } else if (keyword.name == "mount") {
    CheckMount(config, where, *rc::ParseMount(written));
  } else if (keyword.runner != rc::Runner::kEngine) {
    // TEXT, the last word of `write`, is no path.
    CheckWildcards(
        config, where,
        std::span(written).first(written.size() - (keyword.usage.ends_with("TEXT") ? 1 : 0)));
  }
}

}  // namespace

void CheckCommands(Config& config) {
  ForEachCommand(config.scripts,
                 [&](const model::Location& where, const rc::Arguments& args,
                     const model::Action*) { CheckOneCommand(config, where, args); });
  for (const model::ServiceSpec& service : config.scripts.services) {
    if (ExpandAnyhow(config, service.where, service.process.args)) {
      CheckProgramArguments(config, service.where, service.process.args);
    }
  }
}

}  // namespace splinit::check
