// A subcommand of `splinit` as plain data. The parser, `--help`, the man pages and the shell
// completion are all made from it, so only command_line.cc knows CLI11.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "lib/os/status.h"

namespace splinit::cli {

inline constexpr int kExitFailure = 1;
inline constexpr int kExitUsage = 2;
inline constexpr int kExitTimeout = 124;
inline constexpr int kExitInternal = 125;

struct Option {
  std::string name;   // "--json", "-f,--follow", or "TREE" for a positional argument.
  std::string value;  // What the help calls an option's value, such as "PATH".
  std::string help;
  // A flag, a value, or a value that can be repeated.
  std::variant<bool*, std::string*, std::vector<std::string>*> target;
  bool required = false;
  bool may_be_empty = false;  // Whether an option's value may be "".
};

struct Command {
  std::string name;
  std::string summary;  // One line, without a full stop.
  std::string details;  // Paragraphs for `--help` and the man page.
  std::vector<std::string> examples;
  std::vector<Option> options;
  std::vector<std::string>* rest = nullptr;  // Takes `-- COMMAND...`.
  // Returns the exit status. It owns what the options point to, through a shared_ptr.
  std::function<int()> run;
};

// Parses the arguments that follow the program's name, and runs the command that they name.
int RunCommandLine(std::span<const Command> commands, std::vector<std::string> arguments);

// Prints "splinit: <message>" on standard error and returns `exit_status`.
int Fail(const absl::Status& status, int exit_status = kExitFailure);

}  // namespace splinit::cli
