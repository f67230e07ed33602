// The state names commands and actions by their file and line. A reload moves lines, so each layer
// follows them to their new ones. What the new scripts lack keeps its file, and has line 0.
#pragma once

#include <map>

#include "init-core/engine/logic/context.h"

namespace splinit::engine {

struct MovedLines {
  uint32_t NewLine(const std::string& file, uint32_t line) const {
    const uint32_t* found = FindIn(lines, std::pair(file, line));
    return found == nullptr ? 0 : *found;
  }
  void Follow(model::Location& where) const { where.line = NewLine(where.file, where.line); }
  void Follow(model::Span& span) const {
    Follow(span.where);
    Follow(span.cause.where);
  }
  void Follow(const std::string& file, auto& commands) const {
    for (model::Command& command : commands) command.line = NewLine(file, command.line);
  }

  std::map<std::pair<std::string, uint32_t>, uint32_t> lines;
};

}  // namespace splinit::engine
