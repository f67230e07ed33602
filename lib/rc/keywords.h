// The commands of the language: one row each.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/users.h"
#include "lib/rc/arguments.h"

namespace splinit::rc {

inline constexpr size_t kUnbounded = SIZE_MAX;

enum class Runner {
  kEngine,    // Changes the engine's own state.
  kScript,    // The subcontextd of the script that it stands in: platform or vendor.
  kPlatform,  // Always the platform's subcontextd.
  kObsolete,  // Accepted, and has no effect; `note` says why.
};

// How today's Android takes a keyword.
enum class OnAndroid { kKnown, kRemoved, kNeverKnown };

// Marks a row of commands or of options.
template <typename Row>
constexpr Row Marked(OnAndroid on_android, Row row) {
  row.on_android = on_android;
  return row;
}

struct CommandKeyword {
  std::string_view name;
  size_t min_arguments;
  size_t max_arguments;
  Runner runner;
  std::string_view usage;
  // Looks at the arguments, whose number is right. The database may be null.
  absl::Status (*check)(const Arguments&, const os::UserDatabase*) = nullptr;
  std::string_view note;
  std::string_view successor;  // What the parser puts in the place of an obsolete command.
  OnAndroid on_android = OnAndroid::kKnown;
};

std::span<const CommandKeyword> CommandKeywords();
const CommandKeyword* FindCommand(std::string_view name);

// Whether `args` has from `min` to `max` words after its keyword. The error shows `usage`.
absl::Status CheckCount(const Arguments& args, size_t min, size_t max, std::string_view usage);
// The same for a command, by its row.
absl::Status CheckCount(const Arguments& args);

// Whether any command is well-formed. Looks up users and groups, if `users` is given.
absl::Status CheckArguments(const Arguments& args, const os::UserDatabase* users = nullptr);

}  // namespace splinit::rc
