// For files of one entry a line, without quotes or escapes: prop files, fstab, contexts.
// Every result points into the text that it was given.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace splinit::text {

struct Line {
  uint32_t number = 0;    // From 1.
  std::string_view text;  // Trimmed, and never empty.
};

// The lines of what Decode gave, without blank ones and those that start with '#'.
std::vector<Line> ContentLines(std::string_view text);

// The words between spaces and tabs.
std::vector<std::string_view> Fields(std::string_view line);

// The pieces between separators, empty ones included.
std::vector<std::string_view> Split(std::string_view text, char separator);

std::string_view Trim(std::string_view text);

}  // namespace splinit::text
