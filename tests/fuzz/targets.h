// Every parser of the project, as a function that takes any bytes and must not crash.
//
// A target also checks what must hold for any input, with Require. libFuzzer runs them through
// main.cc, and the unit tests through seeds_test.cc.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace splinit::fuzz {

struct Target {
  std::string_view name;
  bool (*run)(std::string_view bytes);  // True if the input was well-formed.
  std::vector<std::string> seeds;       // Well-formed inputs to start from.
};

std::vector<Target> TextTargets();
std::vector<Target> BinaryTargets();
std::vector<Target> AllTargets();

// Aborts unless `holds`.
void Require(bool holds, const char* what);

// For parsers that take a path: writes a file below a folder that lasts as long as the process.
// Returns that folder.
const std::string& WriteScratchFile(const std::string& name, std::string_view bytes);

}  // namespace splinit::fuzz
