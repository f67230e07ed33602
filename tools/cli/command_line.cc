#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <cstdio>

#include "lib/os/log.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/command.h"
#include "tools/cli/help.h"

namespace splinit::cli {
namespace {

void Declare(CLI::App& parser, const Option& option) {
  CLI::Option* declared = nullptr;
  if (auto* const* flag = std::get_if<bool*>(&option.target)) {
    declared = parser.add_flag(option.name, **flag);
  } else if (auto* const* value = std::get_if<std::string*>(&option.target)) {
    declared = parser.add_option(option.name, **value);
  } else {
    // CLI11's own vectors would split a value such as "[a,b]".
    auto* values = std::get<std::vector<std::string>*>(option.target);
    declared = parser.add_option(option.name, [values](const CLI::results_t& results) {
      *values = results;
      return true;
    });
    declared->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
    if (!option.name.starts_with('-')) {
      declared->expected(1, CLI::detail::expected_max_vector_size / 2)->allow_extra_args();
    }
  }
  declared->required(option.required);
  // An unset shell variable must not pass for the default, which for --data throws the data away.
  if (!option.value.empty() && !option.may_be_empty) {
    declared->check([&option](const std::string& value) {
      return value.empty() ? Cat("its ", option.value, " is empty") : "";
    });
  }
}

int WrongCall(const std::string& help_command, const std::string& message) {
  const char* see = message.ends_with('?') ? " See `" : "; see `";
  return Fail(Invalid(message, see, help_command, " --help`"), kExitUsage);
}

std::string DescribeStrayWord(const Command& command, const std::string& word) {
  if (!word.starts_with('-')) {
    return Cat(text::Quoted(word), " is one argument too many",
               command.rest != nullptr ? "; put `--` before a command" : "");
  }
  std::vector<std::string_view> names;
  for (const Option& option : command.options) {
    for (const std::string_view name : text::Split(option.name, ',')) {
      if (name.starts_with("--")) names.push_back(name);
    }
  }
  const std::string name = word.substr(0, word.find('='));
  return Cat("there is no option ", text::Quoted(name), text::Hint(name, names));
}

int RunCommand(const Command& command, std::vector<std::string> arguments) {
  const std::string name = "splinit " + command.name;
  const auto dashes = std::find(arguments.begin(), arguments.end(), "--");
  if (command.rest != nullptr && dashes != arguments.end()) {
    command.rest->assign(dashes + 1, arguments.end());
    arguments.erase(dashes, arguments.end());
    if (command.rest->empty()) return WrongCall(name, "`--` must be followed by a command");
  }
  CLI::App parser;
  try {
    for (const Option& option : command.options) Declare(parser, option);
    std::reverse(arguments.begin(), arguments.end());
    parser.parse(arguments);
  } catch (const CLI::CallForHelp&) {
    std::fputs(CommandHelp(command).c_str(), stdout);
    return 0;
  } catch (const CLI::Error& error) {
    std::vector<std::string> stray = parser.remaining();
    std::erase(stray, "--");
    return WrongCall(name, stray.empty() ? error.what() : DescribeStrayWord(command, stray[0]));
  }
  return command.run();
}

// `splinit --socket PATH status` means `splinit status --socket PATH`.
void MoveCommandToFront(std::vector<std::string>& arguments) {
  if (arguments.empty()) return;
  const std::string& first = arguments[0];
  size_t words = 0;
  if (first == "--socket" || first == "--via") words = 2;
  if (first.starts_with("--socket=") || first.starts_with("--via=")) words = 1;
  if (words < arguments.size()) {
    std::rotate(arguments.begin(), arguments.begin() + words, arguments.begin() + words + 1);
  }
}

int FindAndRunCommand(std::span<const Command> commands, std::vector<std::string> arguments) {
  MoveCommandToFront(arguments);
  if (arguments.empty()) {
    std::fputs(GeneralHelp(commands).c_str(), stderr);
    return kExitUsage;
  }
  if (arguments[0] == "help" && arguments.size() == 2) arguments = {arguments[1], "--help"};
  const std::string name = arguments[0];
  arguments.erase(arguments.begin());
  if (name == "help" || name == "--help" || name == "-h") {
    std::fputs(GeneralHelp(commands).c_str(), stdout);
    return 0;
  }
  if (name == "--version") {
    std::puts("splinit " SPLINIT_VERSION);
    return 0;
  }
  if (name == "--write-manual" && arguments.size() == 1) {
    const absl::Status status = WriteManual(commands, arguments[0]);
    return status.ok() ? 0 : Fail(status);
  }
  std::vector<std::string_view> names;
  for (const Command& command : commands) {
    if (command.name == name) return RunCommand(command, std::move(arguments));
    names.push_back(command.name);
  }
  return WrongCall("splinit", Cat("there is no command '", name, "'", text::Hint(name, names)));
}

}  // namespace

int Fail(const absl::Status& status, int exit_status) {
  os::WriteLog(os::LogLevel::kError, Std(status.message()));
  return exit_status;
}

int RunCommandLine(std::span<const Command> commands, std::vector<std::string> arguments) {
  const int exit_status = FindAndRunCommand(commands, std::move(arguments));
  if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return exit_status;
  return Fail(Invalid("cannot write to standard output"), std::max(exit_status, kExitFailure));
}

}  // namespace splinit::cli
