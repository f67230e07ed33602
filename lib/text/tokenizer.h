// The words of rc files and ueventd.rc, by Android's rules.
//
// Blanks separate words and a newline ends a statement. A '#' that starts a word starts a comment.
// Between double quotes everything is literal, also newlines and backslashes. Elsewhere a backslash
// gives \n, \r, \t or the next character, and at the end of a line joins the next line to it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace splinit::text {

inline constexpr size_t kMaxWords = 4096;

struct Statement {
  uint32_t line = 0;               // Where it starts, from 1.
  uint32_t last_line = 0;          // Where it ends.
  std::vector<std::string> words;  // Never empty.
  // Set for an unclosed quote, a NUL byte or too many words: report it and skip the statement.
  // Reading goes on with the next line.
  std::string error;
};

class Tokenizer {
 public:
  // `text` is what Decode gave, and must outlive the tokenizer.
  explicit Tokenizer(std::string_view text) : text_(text) {}

  // False at the end of the text.
  bool Next(Statement& statement);

 private:
  void ReadWord(Statement& statement);
  void ReadQuoted(Statement& statement);
  void ReadEscape(std::string& word);
  size_t EndOfLine() const;

  std::string_view text_;
  size_t position_ = 0;
  uint32_t line_ = 1;
};

// A word as it must be written for the tokenizer to read it back.
std::string QuoteWord(std::string_view word);

}  // namespace splinit::text
