// What the parsers of the property system's files share.
#pragma once

#include <algorithm>

#include "lib/os/status.h"
#include "lib/os/utf8.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "protocol/common.model.h"

namespace splinit::props {

inline model::Finding ErrorAt(model::Location where, const char* code, const absl::Status& cause) {
  return {std::move(where), model::Severity::kError, code, std::string(cause.message())};
}

// A property's value is UTF-8, so what these files say of values must be too. The code page is a
// guess, which is reported unless only comments depend on it.
inline std::string DecodeAsUtf8(std::string_view bytes, const std::string& path,
                                std::vector<model::Finding>& findings) {
  const absl::StatusOr<std::string> decoded = text::Decode(bytes);
  if (!decoded.ok()) {
    findings.push_back(ErrorAt({path}, "unreadable-file", decoded.status()));
    return "";
  }
  if (os::IsUtf8(*decoded)) return *decoded;
  for (const text::Line& line : text::ContentLines(*decoded)) {
    if (os::IsUtf8(line.text)) continue;
    findings.push_back(
        {{path, line.number},
         model::Severity::kWarning,
         "not-utf8",
         "the file is not UTF-8, and is read as Latin-1 (Windows-1252); save it as UTF-8"});
    break;
  }
  return text::ToUtf8(*decoded);
}

inline std::vector<std::string_view> WordsBeforeComment(std::string_view line) {
  std::vector<std::string_view> words = text::Fields(line);
  words.erase(std::ranges::find_if(words, [](std::string_view word) { return word[0] == '#'; }),
              words.end());
  return words;
}

}  // namespace splinit::props
