#include "tools/cli/help.h"

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::cli {
namespace {

constexpr size_t kHelpWidth = 80;
constexpr char kPurpose[] = "Android's init for plain Linux: boot, check and explain rc files";
constexpr char kOverview[] =
    "A TREE is a folder laid out as a device is, with system/etc/init/hw/init.rc or init.rc. "
    "Commands that talk to a running system work from inside it, with --socket PATH, or with "
    "--via 'ssh board splinit bridge'.\n\n"
    "Exit status 2 is a wrong call, 124 a timeout, and 125 a failure of splinit itself.";
constexpr char kFirstExample[] = "splinit boot my-tree -- splinit status";

bool IsPositional(const Option& option) { return !option.name.starts_with('-'); }

std::string Label(const Option& option) {
  const std::string names = absl::StrReplaceAll(option.name, {{",", ", "}});
  if (!IsPositional(option)) return option.value.empty() ? names : Cat(names, " ", option.value);
  return std::holds_alternative<std::vector<std::string>*>(option.target) ? names + "..." : names;
}

std::string Synopsis(const Command& command) {
  std::string text = "splinit " + command.name;
  bool has_options = false;
  for (const Option& option : command.options) {
    has_options |= !IsPositional(option);
    if (!IsPositional(option)) continue;
    text += option.required ? " " + Label(option) : " [" + Label(option) + "]";
  }
  if (has_options) text += " [OPTION...]";
  if (command.rest != nullptr) text += " [-- COMMAND...]";
  return text;
}

// Continues `line` with `text`, folded and indented.
std::string Folded(std::string line, const std::string& text, size_t indent) {
  std::string result;
  if (line.size() + 2 > indent && !line.empty()) result = std::exchange(line, "") + "\n";
  line.resize(indent, ' ');
  for (const absl::string_view word :
       absl::StrSplit(text, absl::ByAnyChar(" \n"), absl::SkipEmpty())) {
    if (line.size() > indent && line.size() + 1 + word.size() > kHelpWidth) {
      result += std::exchange(line, std::string(indent, ' ')) + "\n";
    }
    absl::StrAppend(&line, line.size() > indent ? " " : "", word);
  }
  return result + line + "\n";
}

std::vector<std::string> Paragraphs(const std::string& text) {
  return absl::StrSplit(text, "\n\n", absl::SkipEmpty());
}

std::string Roff(const std::string& text) {
  return "\\&" +
         absl::StrReplaceAll(
             text, {{"\\", "\\e"}, {"-", "\\-"}, {"'", "\\(aq"}, {"`", "\\(ga"}, {"\n", " "}});
}

std::string ManHead(const std::string& page, const std::string& summary,
                    const std::string& synopsis, const std::string& details) {
  std::string text = Cat(".TH \"", page, "\" 1 \"\" \"splinit " SPLINIT_VERSION "\"\n.SH NAME\n",
                         page, " \\- ", Roff(summary), "\n.SH SYNOPSIS\n", Roff(synopsis),
                         "\n.SH DESCRIPTION\n", Roff(summary), ".\n");
  for (const std::string& paragraph : Paragraphs(details)) text += ".PP\n" + Roff(paragraph) + "\n";
  return text;
}

std::string ManExamples(const std::vector<std::string>& examples) {
  std::string text = ".SH EXAMPLES\n.nf\n";
  for (const std::string& example : examples) text += Roff(example) + "\n";
  return text + ".fi\n";
}

std::string CommandPage(const Command& command) {
  std::string text =
      ManHead("splinit-" + command.name, command.summary, Synopsis(command), command.details);
  if (!command.options.empty()) text += ".SH OPTIONS\n";
  for (const Option& option : command.options) {
    text += Cat(".TP\n\\fB", Roff(Label(option)), "\\fR\n", Roff(option.help), "\n");
  }
  return text + ManExamples(command.examples) + ".SH SEE ALSO\n.BR splinit (1)\n";
}

std::string GeneralPage(std::span<const Command> commands) {
  std::string text = ManHead("splinit", kPurpose, "splinit COMMAND [ARGUMENT...]", kOverview);
  text += ".SH COMMANDS\n";
  for (const Command& command : commands) {
    text += Cat(".TP\n.BR splinit\\-", command.name, " (1)\n", Roff(command.summary), "\n");
  }
  return text + ManExamples({kFirstExample});
}

std::string Completion(std::span<const Command> commands) {
  std::string names;
  std::string cases;
  for (const Command& command : commands) {
    names += command.name + " ";
    std::string options = "--help";
    for (const Option& option : command.options) {
      if (!IsPositional(option)) options += " " + absl::StrReplaceAll(option.name, {{",", " "}});
    }
    cases += Cat("    ", command.name, ") options='", options, "' ;;\n");
  }
  return Cat(R"sh(# bash completion for splinit
_splinit() {
  local word=${COMP_WORDS[COMP_CWORD]} options='' words='' socket=() i
  for ((i = 1; i < COMP_CWORD - 1; i++)); do
    [[ ${COMP_WORDS[i]} == --socket ]] && socket=(--socket "${COMP_WORDS[i + 1]}")
  done
  case ${COMP_WORDS[1]} in
)sh",
             cases, "  esac\n  if ((COMP_CWORD == 1)); then\n    words='", names,
             R"sh(--help --version'
  elif [[ $word == -* ]]; then
    words=$options
  elif [[ ${COMP_WORDS[COMP_CWORD - 1]} != --* && ${COMP_WORDS[1]} =~ ^(start|stop|restart|log|why)$ ]]; then
    # The names come from rc files, and compgen expands its list.
    words=$("${COMP_WORDS[0]}" status --names "${socket[@]}" 2>/dev/null | grep -E '^[[:alnum:]_.@:-]+$')
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}
complete -o default -F _splinit splinit
)sh");
}

}  // namespace

std::string GeneralHelp(std::span<const Command> commands) {
  std::string text = Cat("usage: splinit COMMAND [ARGUMENT...]\n\n", kPurpose, ".\n\n");
  for (const Command& command : commands) text += Folded("  " + command.name, command.summary, 12);
  for (const std::string& paragraph : Paragraphs(kOverview))
    text += "\n" + Folded("", paragraph, 0);
  return Cat(text, "\nExample:\n  ", kFirstExample, "\n\n`splinit COMMAND --help` says more.\n");
}

std::string CommandHelp(const Command& command) {
  std::string text = Cat("usage: ", Synopsis(command), "\n\n", command.summary, ".\n");
  for (const std::string& paragraph : Paragraphs(command.details)) {
    text += "\n" + Folded("", paragraph, 0);
  }
  if (!command.options.empty()) text += "\n";
  for (const Option& option : command.options)
    text += Folded("  " + Label(option), option.help, 22);
  text += command.examples.size() > 1 ? "\nExamples:\n" : "\nExample:\n";
  for (const std::string& example : command.examples) text += "  " + example + "\n";
  return text;
}

absl::Status WriteManual(std::span<const Command> commands, const std::string& folder) {
  RETURN_IF_ERROR(os::MakeDirectories(folder + "/man/man1"));
  RETURN_IF_ERROR(os::MakeDirectories(folder + "/bash-completion/completions"));
  for (const Command& command : commands) {
    RETURN_IF_ERROR(os::WriteFile(Cat(folder, "/man/man1/splinit-", command.name, ".1"),
                                  CommandPage(command), 0644));
  }
  RETURN_IF_ERROR(os::WriteFile(folder + "/man/man1/splinit.1", GeneralPage(commands), 0644));
  return os::WriteFile(folder + "/bash-completion/completions/splinit", Completion(commands), 0644);
}

}  // namespace splinit::cli
