// Guesses what the author of a line that cannot be read had in mind.
#pragma once

#include <string>
#include <string_view>

#include "lib/rc/keywords.h"

namespace splinit::rc {

bool IsSectionKeyword(std::string_view word);

// The section keyword, command or option that `word` is a typo of, or starts with before a
// character that only looks like a space. Empty if there is none.
std::string_view IntendedSection(std::string_view word);
std::string_view IntendedCommand(std::string_view word);
std::string_view IntendedOption(std::string_view word);

// The first word that a shell would take for an operator, such as "|" or "2>&1"; or empty.
std::string_view FindShellOperator(const Arguments& args);

// What to write instead, if an unknown command is a line of shell; or empty.
std::string ShellAdvice(const Arguments& args);

// Whether a word that spans lines holds what looks like a statement of its own.
bool HoldsStatement(std::string_view word);

}  // namespace splinit::rc
