// The commands of the language: one row each.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

namespace splinit::rc {

enum class Runner {
  kEngine,    // Changes the engine's own state.
  kScript,    // The subcontextd of the script that it stands in: platform or vendor.
  kPlatform,  // Always the platform's subcontextd.
  kObsolete,  // Accepted, and has no effect; `note` says why.
};

struct CommandKeyword {
  std::string_view name;
  size_t min_arguments;
  size_t max_arguments;
  Runner runner;
  std::string_view note;
};

std::span<const CommandKeyword> CommandKeywords();
const CommandKeyword* FindCommand(std::string_view name);

}  // namespace splinit::rc
