#include "lib/rc/mistakes.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "lib/rc/choices.h"
#include "lib/rc/options.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"

namespace splinit::rc {
namespace {

constexpr std::string_view kSections[] = {"import", "on", "service"};

constexpr std::string_view kUseShell = "run it with 'exec -- /system/bin/sh -c \"...\"'";
constexpr std::string_view kUseTrigger = "use a trigger: 'on property:NAME=VALUE'";
constexpr Choice<std::string_view> kShellWords[] = {
    {"echo", "use 'write PATH TEXT'"},
    {"touch", "use 'write PATH \"\"'"},
    {"sysctl", "use 'write /proc/sys/PATH VALUE'"},
    {"cat", "use 'copy FROM TO'"},
    {"cp", "use 'copy FROM TO'"},
    {"ln", "use 'symlink TARGET PATH'"},
    {"chgrp", "use 'chown USER GROUP PATH'"},
    {"ulimit", "use 'setrlimit RESOURCE SOFT HARD'"},
    {"source", "use 'import PATH'"},
    {"reboot", "use 'setprop sys.powerctl reboot'"},
    {"sleep", "use 'wait PATH', 'wait_for_prop NAME VALUE' or 'exec -- /system/bin/sleep N'"},
    {"if", kUseTrigger},
    {"then", kUseTrigger},
    {"elif", kUseTrigger},
    {"else", kUseTrigger},
    {"fi", kUseTrigger},
    {"case", kUseTrigger},
    {"esac", kUseTrigger},
    {"[", kUseTrigger},
    {"for", kUseShell},
    {"while", kUseShell},
    {"do", kUseShell},
    {"done", kUseShell},
    {"cd", kUseShell},
    {"mv", kUseShell},
    {"sh", kUseShell},
    {"kill", kUseShell},
    {"modprobe", kUseShell},
    {"sync", kUseShell},
};

std::string_view Intended(std::string_view word, std::span<const std::string_view> names) {
  const auto begin = std::find_if(word.begin(), word.end(), absl::ascii_isascii);
  const std::string_view ascii(begin, std::find_if_not(begin, word.end(), absl::ascii_isascii));
  return text::Nearest(ascii, names);
}

template <typename Keyword>
std::string_view IntendedAmong(std::string_view word, std::span<const Keyword> keywords) {
  std::vector<std::string_view> names;
  names.reserve(keywords.size());
  for (const Keyword& keyword : keywords) names.push_back(keyword.name);
  return Intended(word, names);
}

}  // namespace

bool IsSectionKeyword(std::string_view word) { return std::ranges::count(kSections, word) != 0; }

std::string_view IntendedSection(std::string_view word) { return Intended(word, kSections); }

std::string_view IntendedCommand(std::string_view word) {
  return IntendedAmong(word, CommandKeywords());
}

std::string_view IntendedOption(std::string_view word) {
  return IntendedAmong(word, OptionKeywords());
}

std::string_view FindShellOperator(const Arguments& args) {
  for (const std::string_view word : args) {
    for (const std::string_view whole : {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "&>"}) {
      if (word == whole) return word;
    }
    for (const std::string_view start : {">/", ">>/", "2>/", "2>&", "&>/"}) {
      if (word.starts_with(start)) return word;
    }
  }
  return {};
}

std::string ShellAdvice(const Arguments& args) {
  if (const auto* known = FindChoice(args[0], kShellWords)) return std::string(known->value);
  if (args[0].starts_with('/') && !args[0].starts_with("//") && !args[0].starts_with("/*")) {
    return "put 'exec --' before a program";
  }
  if (args[0].find('=') != std::string::npos && absl::ascii_isalpha(args[0].front())) {
    return "use 'export NAME VALUE' or 'setprop NAME VALUE'";
  }
  return std::string(FindShellOperator(args).empty() ? "" : kUseShell);
}

bool HoldsStatement(std::string_view word) {
  return std::ranges::any_of(text::ContentLines(word), [](const text::Line& line) {
    const std::string_view first = text::Fields(line.text).front();
    return line.number > 1 && (IsSectionKeyword(first) || FindCommand(first) != nullptr ||
                               FindOption(first) != nullptr);
  });
}

}  // namespace splinit::rc
