// What the parsers of the property system's files share.
#pragma once

#include <algorithm>

#include "lib/os/status.h"
#include "lib/text/lines.h"
#include "protocol/common.model.h"

namespace splinit::props {

inline model::Finding ErrorAt(model::Location where, const char* code, const absl::Status& cause) {
  return {std::move(where), model::Severity::kError, code, std::string(cause.message())};
}

inline std::vector<std::string_view> WordsBeforeComment(std::string_view line) {
  std::vector<std::string_view> words = text::Fields(line);
  words.erase(std::ranges::find_if(words, [](std::string_view word) { return word[0] == '#'; }),
              words.end());
  return words;
}

}  // namespace splinit::props
