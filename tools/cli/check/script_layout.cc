// What shows only in how a script is laid out: section headers that are none, and its mode.
#include <sys/stat.h>

#include "lib/rc/mistakes.h"
#include "lib/text/lines.h"
#include "lib/text/tokenizer.h"
#include "tools/cli/check/checks.h"

namespace splinit::check {
namespace {

using Fields = std::span<const std::string_view>;

bool LooksLikeTriggers(Fields words) {
  for (size_t i = 1; i < words.size(); i += 2) {
    if (words[i] != "&&") return false;
  }
  return words.size() % 2 == 1;
}

bool LooksLikeService(Fields words) { return words.size() >= 2 && words[1].starts_with('/'); }

bool IsCommonEvent(std::string_view word) {
  return word.starts_with("property:") || word.ends_with("boot") || word.ends_with("init") ||
         word.ends_with("fs") || word == "post-fs-data" || word == "charger";
}

std::string_view WithoutHashes(std::string_view comment) {
  return comment.substr(std::min(comment.find_first_not_of('#'), comment.size()));
}

// The header with which `comment` ends, as when it was commented out or a newline was lost.
std::string_view HeaderIn(std::string_view comment) {
  const std::vector<std::string_view> words = text::Fields(WithoutHashes(comment));
  for (size_t i = 0; i < words.size(); ++i) {
    const Fields rest = Fields(words).subspan(i + 1);
    const bool action = words[i].ends_with("on") && LooksLikeTriggers(rest) &&
                        ((i == 0 && words[i] == "on") || IsCommonEvent(rest[0]));
    const bool service = words[i].ends_with("service") && LooksLikeService(rest);
    if (action || service) {
      return text::Trim({words[i].end() - (action ? 2 : 7), comment.end()});
    }
  }
  return {};
}

bool IsIndented(std::string_view line) { return line.starts_with(' ') || line.starts_with('\t'); }

// `previous` is the last line of the statement before.
void CheckCommentsBefore(Config& config, const std::string& name, Fields lines, uint32_t previous,
                         const text::Statement& statement) {
  if (rc::IsSectionKeyword(statement.words[0])) return;
  for (uint32_t number = statement.line - 1; number > previous; --number) {
    const std::string_view line = lines[number - 1];
    if (!line.starts_with('#')) continue;
    const std::string_view header = HeaderIn(line);
    // Prose can end in "on boot" too, so that counts only if an indented line follows at once.
    const bool whole_line = text::Trim(WithoutHashes(line)) == header;
    const bool adjacent = number + 1 == statement.line && IsIndented(lines[statement.line - 1]);
    if (header.empty() || !(whole_line || adjacent)) continue;
    return config.Add(model::Severity::kWarning, {name, number}, "swallowed-header", "'", header,
                      "' is part of a comment, so line ", statement.line,
                      " does not belong to it; put the header on a line of its own, or comment "
                      "out its lines too");
  }
}

void CheckContinuations(Config& config, const std::string& name, Fields lines,
                        const text::Statement& statement) {
  for (uint32_t number = statement.line + 1; number <= statement.last_line; ++number) {
    const std::string_view line = lines[number - 1];
    if (lines[number - 2].ends_with('\\') &&
        (line.starts_with("on ") || line.starts_with("service "))) {
      config.Add(model::Severity::kWarning, {name, number}, "swallowed-header",
                 "the \\ that ends the line before makes this header part of that line; remove it");
    }
  }
}

}  // namespace

void CheckLayoutOfScripts(Config& config) {
  for (const auto& [name, file] : config.files) {
    if (file.kind != FileKind::kScript) continue;
    if ((file.mode & (S_IWGRP | S_IWOTH)) != 0) {
      config.Add(model::Severity::kWarning, {name}, "writable-script",
                 "its group or others may write it, and init refuses such a script; chmod go-w");
    }
    const std::vector<std::string_view> lines = text::Split(file.text, '\n');
    text::Tokenizer tokenizer(file.text);
    uint32_t previous = 0;
    for (text::Statement statement; tokenizer.Next(statement); previous = statement.last_line) {
      CheckCommentsBefore(config, name, lines, previous, statement);
      CheckContinuations(config, name, lines, statement);
    }
  }
}

}  // namespace splinit::check
