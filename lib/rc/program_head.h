// What the first bytes of a program say about how the kernel will run it.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::rc {

absl::StatusOr<std::string> ReadProgramHead(const std::string& path);

// The program of a #! line, or an ELF file's loader; empty if there is none.
std::string InterpreterOf(std::string_view head);

}  // namespace splinit::rc
