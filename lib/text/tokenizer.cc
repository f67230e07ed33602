#include "lib/text/tokenizer.h"

#include <algorithm>

#include "lib/os/status.h"
#include "lib/text/hints.h"

namespace splinit::text {
namespace {

bool IsBlank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
bool IsOrdinary(char c) { return !IsBlank(c) && c != '\n' && c != '"' && c != '\\'; }

bool IsBeforeBlank(std::string_view text, size_t quote) {
  return quote + 1 == text.size() || IsBlank(text[quote + 1]) || text[quote + 1] == '\n';
}

struct LastQuote {
  size_t position;
  bool opens;
};

// On the line of the quote at `closing`.
LastQuote FindLastQuote(std::string_view text, size_t closing) {
  LastQuote last{closing, false};
  for (size_t at = closing + 1; at < text.size() && text[at] != '\n'; ++at) {
    if (text[at] == '#' && IsBlank(text[at - 1]) && !last.opens) break;
    if (text[at] == '\\' && !last.opens) {
      ++at;
    } else if (text[at] == '"') {
      last = {at, !last.opens};
    }
  }
  return last;
}

// Whether a quote that spans lines is one that was left open, and only meets the quote that opens
// a later string. Then that one does not end a word, and its line ends with a quote open again. So
// does a string with quotes inside it, but that comes to a proper end on a later line.
bool IsRunaway(std::string_view text, size_t closing) {
  constexpr int kMaxLinesWithQuotes = 64;
  LastQuote last = FindLastQuote(text, closing);
  if ((IsBeforeBlank(text, closing) && !IsBlank(text[closing - 1])) || !last.opens) return false;
  for (int lines = 0; last.opens && lines < kMaxLinesWithQuotes; ++lines) {
    closing = text.find('"', last.position + 1);
    if (closing == std::string_view::npos) return true;
    last = FindLastQuote(text, closing);
  }
  return last.opens || !IsBeforeBlank(text, last.position);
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
