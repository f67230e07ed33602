// What makes a message about bad input name its cause and its cure.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace splinit::text {

// Names the first character that only looks like ASCII, or is invisible, and what to type in its
// place: "a no-break space (U+00A0); type a plain space". Empty if there is none.
std::string DescribeLookalike(std::string_view text);

// The candidate that `word` is most likely a typo of. Empty if none is near.
std::string_view Nearest(std::string_view word, std::span<const std::string_view> candidates);

// To append to "unknown thing 'word'": ": it holds a no-break space ...", or
// "; did you mean 'thing'?", or nothing.
std::string Hint(std::string_view word, std::span<const std::string_view> candidates = {});

// The word in single quotes, cut short if it is long.
std::string Quoted(std::string_view word);

}  // namespace splinit::text
