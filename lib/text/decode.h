#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::text {

// Turns a text file as people save it (a byte-order mark, UTF-16, CRLF, no final newline) into
// lines that each end in '\n'. Every parser of a configuration file starts here.
absl::StatusOr<std::string> Decode(std::string_view bytes);

// Reads each byte that is not UTF-8 as Windows-1252, of which Latin-1 is a part.
std::string ToUtf8(std::string_view text);

// For what was saved from a terminal: drops its codes for colours.
std::string WithoutColours(std::string_view text);

// What Decode has to undo, CRLF aside: "UTF-16", "a byte-order mark". Empty for a plain file.
std::string_view DescribeEncoding(std::string_view bytes);

}  // namespace splinit::text
