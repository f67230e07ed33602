#include "lib/text/numbers.h"

#include <charconv>

#include "lib/text/hints.h"

namespace splinit::text {
namespace {

std::optional<uint64_t> ParseDigits(std::string_view text, int base) {
  uint64_t value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value, base);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

}  // namespace

std::optional<uint64_t> ParseUnsigned(std::string_view text) {
  if (text.starts_with("0x") || text.starts_with("0X")) return ParseDigits(text.substr(2), 16);
  return ParseDigits(text, 10);
}

absl::StatusOr<int64_t> ParseInteger(std::string_view text, int64_t min, int64_t max) {
  const bool negative = text.starts_with('-');
  const auto magnitude = ParseUnsigned(text.substr(negative || text.starts_with('+') ? 1 : 0));
  if (magnitude && *magnitude <= INT64_MAX) {
    const int64_t value = static_cast<int64_t>(*magnitude) * (negative ? -1 : 1);
    if (value >= min && value <= max) return value;
  }
  return Invalid(Quoted(text), " is not a whole number from ", min, " to ", max, Hint(text));
}

absl::StatusOr<mode_t> ParseMode(std::string_view text) {
  const auto mode = ParseDigits(text, 8);
  if (mode && *mode <= 07777) return static_cast<mode_t>(*mode);
  return Invalid(Quoted(text), " is not an octal mode such as 0644", Hint(text));
}

}  // namespace splinit::text
