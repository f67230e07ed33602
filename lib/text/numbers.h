#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include <string>
#include "lib/os/status.h"

namespace splinit::text {

// Decimal, or hexadecimal after "0x". Nothing may follow the digits.
std::optional<uint64_t> ParseUnsigned(std::string_view text);
absl::StatusOr<int64_t> ParseInteger(std::string_view text, int64_t min, int64_t max);

// Permission bits in octal, up to 07777.
absl::StatusOr<mode_t> ParseMode(std::string_view text);

// Permission bits as rc files write them: "0644".
inline std::string ModeText(mode_t mode) {
  std::string digits;
  for (int shift = 9; shift >= 0; shift -= 3)
    digits += static_cast<char>('0' + (mode >> shift & 7));
  return digits;
}

}  // namespace splinit::text
