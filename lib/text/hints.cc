#include "lib/text/hints.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "lib/os/status.h"
#include "lib/os/utf8.h"

namespace splinit::text {
namespace {

struct Lookalike {
  char32_t first;
  char32_t last;
  std::string_view name;
  std::string_view cure;
};

constexpr Lookalike kLookalikes[] = {
    {0x00a0, 0x00a0, "a no-break space", "type a plain space"},
    {0x202f, 0x202f, "a no-break space", "type a plain space"},
    {0x2000, 0x200a, "a typographic space", "type a plain space"},
    {0x3000, 0x3000, "a full-width space", "type a plain space"},
    {0x2018, 0x201f, "a curly quote", "type a straight \""},
    {0x2010, 0x2015, "a typographic dash", "type a plain - or --"},
    {0x2212, 0x2212, "a minus sign", "type a plain -"},
    {0x00ad, 0x00ad, "a soft hyphen", "delete it"},
    {0x200b, 0x200f, "an invisible character", "delete it"},
    {0x2028, 0x202e, "an invisible character", "delete it"},
    {0x2060, 0x2069, "an invisible character", "delete it"},
    {0xfeff, 0xfeff, "a byte-order mark", "delete it"},
    {0xff01, 0xff5e, "a full-width character", "type its ASCII form"},
};

// Takes one character. A byte that is not UTF-8 is read as Windows-1252, as far as that matters.
char32_t TakeCharacter(std::string_view& text) {
  const size_t length = os::Utf8SequenceLength(text);
  char32_t code = static_cast<unsigned char>(text[0]);
  if (length > 1) code &= 0x7f >> length;
  for (size_t i = 1; i < length; ++i) code = code << 6 | (text[i] & 0x3f);
  text.remove_prefix(std::max<size_t>(length, 1));
  constexpr char32_t kFrom91[] = {0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014};
  return length == 0 && code >= 0x91 && code <= 0x97 ? kFrom91[code - 0x91] : code;
}

// Insertions, deletions, changes and swaps of neighbours. Case is free.
size_t EditDistance(std::string_view left, std::string_view right) {
  const auto same = [&](size_t i, size_t j) {
    return absl::ascii_tolower(left[i - 1]) == absl::ascii_tolower(right[j - 1]);
  };
  const size_t columns = right.size() + 1;
  std::vector<size_t> table((left.size() + 1) * columns);
  const auto at = [&](size_t i, size_t j) -> size_t& { return table[i * columns + j]; };
  for (size_t i = 0; i <= left.size(); ++i) {
    for (size_t j = 0; j <= right.size(); ++j) {
      if (i == 0 || j == 0) {
        at(i, j) = i + j;
        continue;
      }
      at(i, j) = std::min({at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + !same(i, j)});
      if (i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j)) {
        at(i, j) = std::min(at(i, j), at(i - 2, j - 2) + 1);
      }
    }
  }
  return table.back();
}

}  // namespace

std::string DescribeLookalike(std::string_view text) {
  while (!text.empty()) {
    if (absl::ascii_isascii(text.front())) {
      text.remove_prefix(1);
      continue;
    }
    const char32_t code = TakeCharacter(text);
    for (const Lookalike& entry : kLookalikes) {
      if (code < entry.first || code > entry.last) continue;
      const std::string hex = Cat(absl::Hex(static_cast<uint32_t>(code), absl::kZeroPad4));
      return Cat(entry.name, " (U+", absl::AsciiStrToUpper(hex), "); ", entry.cure);
    }
  }
  return "";
}

std::string_view Nearest(std::string_view word, std::span<const std::string_view> candidates) {
  if (word.size() > 128) return {};
  size_t best = word.size() < 3 ? 1 : word.size() < 6 ? 2 : 3;  // One more than is allowed.
  std::string_view nearest;
  for (const std::string_view candidate : candidates) {
    if (candidate.size() >= word.size() + best || word.size() >= candidate.size() + best) continue;
    if (const size_t distance = EditDistance(word, candidate); distance < best) {
      best = distance;
      nearest = candidate;
    }
  }
  return nearest;
}

std::string Hint(std::string_view word, std::span<const std::string_view> candidates) {
  if (const std::string lookalike = DescribeLookalike(word); !lookalike.empty()) {
    return ": it holds " + lookalike;
  }
  const std::string_view nearest = Nearest(word, candidates);
  return nearest.empty() ? "" : Cat("; did you mean '", nearest, "'?");
}

std::string Quoted(std::string_view word) {
  size_t shown = 120;
  if (word.size() <= shown) return Cat("'", word, "'");
  while (shown > 116 && (word[shown] & 0xc0) == 0x80) --shown;
  return Cat("'", word.substr(0, shown), "...'");
}

}  // namespace splinit::text
