#include "lib/text/tokenizer.h"

#include <algorithm>
#include <optional>

#include "lib/os/status.h"
#include "lib/text/hints.h"

namespace splinit::text {
namespace {

bool IsBlank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
bool IsOrdinary(char c) { return !IsBlank(c) && c != '\n' && c != '"' && c != '\\'; }

bool EndsWord(std::string_view text, size_t quote) {
  const bool blank_follows =
      quote + 1 == text.size() || IsBlank(text[quote + 1]) || text[quote + 1] == '\n';
  return blank_follows && !IsBlank(text[quote - 1]);
}

// If the line of the quote at `closing` ends inside a later string, the position of that end.
std::optional<size_t> EndOfLineInString(std::string_view text, size_t closing) {
  bool is_inside = false;
  size_t end = closing + 1;
  for (; end < text.size() && text[end] != '\n'; ++end) {
    if (text[end] == '#' && IsBlank(text[end - 1]) && !is_inside) break;
    if (text[end] == '\\' && !is_inside) {
      ++end;
    } else if (text[end] == '"') {
      is_inside = !is_inside;
    }
  }
  return is_inside ? std::optional(end) : std::nullopt;
}

// Whether a quote that spans lines is one that was left open, and only meets the quote that opens
// a later string. Then that one does not end a word, and its line ends with a quote open again. So
// does a string with quotes inside it, but that comes to a proper end on a later line.
bool IsRunaway(std::string_view text, size_t closing) {
  constexpr int kMaxLinesWithQuotes = 64;
  std::optional<size_t> end = EndOfLineInString(text, closing);
  if (EndsWord(text, closing) || !end) return false;
  for (int lines = 0; end && lines < kMaxLinesWithQuotes; ++lines) {
    closing = text.find('"', *end);
    if (closing == std::string_view::npos) return true;
    end = EndOfLineInString(text, closing);
  }
  return end || !EndsWord(text, closing);
}

}  // namespace

bool Tokenizer::Next(Statement& statement) {
  statement.words.clear();
  statement.error.clear();
  while (position_ < text_.size()) {
    const char c = text_[position_];
    if (IsBlank(c)) {
      ++position_;
    } else if (c == '#') {
      position_ = EndOfLine();
    } else if (c == '\n') {
      if (!statement.words.empty()) break;
      ++position_;
      ++line_;
    } else {
      if (statement.words.empty()) statement.line = line_;
      ReadWord(statement);
      if (statement.words.size() > kMaxWords) {
        statement.words.pop_back();
        if (statement.error.empty()) {
          statement.error = Cat("the line has more than the limit of ", kMaxWords, " words");
        }
      }
    }
  }
  statement.last_line = line_;
  return !statement.words.empty();
}

void Tokenizer::ReadWord(Statement& statement) {
  std::string& word = statement.words.emplace_back();
  while (position_ < text_.size()) {
    const size_t start = position_;
    while (position_ < text_.size() && IsOrdinary(text_[position_])) ++position_;
    word.append(text_, start, position_ - start);
    if (position_ == text_.size()) break;
    if (text_[position_] == '"') {
      ReadQuoted(statement);
    } else if (text_[position_] == '\\') {
      ReadEscape(word);
    } else {
      break;
    }
  }
  if (statement.error.empty() && word.find('\0') != std::string::npos) {
    statement.error = "the line holds a NUL byte; delete it";
  }
}

void Tokenizer::ReadQuoted(Statement& statement) {
  const size_t start = ++position_;
  const size_t closing = text_.find('"', start);
  const std::string_view inside = text_.substr(start, closing - start);
  const auto newlines = std::count(inside.begin(), inside.end(), '\n');
  if (closing == std::string_view::npos || (newlines > 0 && IsRunaway(text_, closing))) {
    position_ = EndOfLine();
    const size_t line_start = text_.rfind('\n', start - 1) + 1;
    const std::string lookalike =
        DescribeLookalike(text_.substr(line_start, position_ - line_start));
    statement.error = Cat("unclosed quote: the \" on line ", line_, " has no partner",
                          lookalike.empty() ? "" : ", and the line holds ", lookalike);
    return;
  }
  statement.words.back() += inside;
  line_ += newlines;
  position_ = closing + 1;
}

void Tokenizer::ReadEscape(std::string& word) {
  if (++position_ == text_.size()) return;
  const char c = text_[position_++];
  if (c == '\n') {
    ++line_;
    while (position_ < text_.size() && IsBlank(text_[position_])) ++position_;
  } else if (c != '\r') {
    word += c == 'n' ? '\n' : c == 'r' ? '\r' : c == 't' ? '\t' : c;
  }
}

size_t Tokenizer::EndOfLine() const { return std::min(text_.find('\n', position_), text_.size()); }

std::string QuoteWord(std::string_view word) {
  if (word.empty()) return "\"\"";
  if (word.front() != '#' && std::all_of(word.begin(), word.end(), IsOrdinary)) {
    return std::string(word);
  }
  if (word.find_first_of("\"\n\r") == std::string_view::npos) return Cat("\"", word, "\"");
  std::string out;
  for (const char c : word) {
    if (!IsOrdinary(c) || c == '#') out += '\\';
    out += c == '\n' ? 'n' : c == '\r' ? 'r' : c == '\t' ? 't' : c;
  }
  return out;
}

}  // namespace splinit::text
