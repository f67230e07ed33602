// Errors that gather context on the way up.
#pragma once

#include <cerrno>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"

namespace splinit {

// Debian's Abseil has a string_view of its own. These two cross the border.
inline absl::string_view Absl(std::string_view text) { return {text.data(), text.size()}; }
inline std::string_view Std(absl::string_view text) { return {text.data(), text.size()}; }

namespace internal {
inline absl::string_view CatPiece(std::string_view text) { return Absl(text); }
template <typename T>
const T& CatPiece(const T& piece) {
  return piece;
}
absl::Status ErrnoStatus(int error, const std::string& context);
}  // namespace internal

// absl::StrCat that also takes std::string_view.
template <typename... Pieces>
std::string Cat(const Pieces&... pieces) {
  return absl::StrCat(internal::CatPiece(pieces)...);
}

// Bad input: the pieces say what is wrong.
template <typename... Pieces>
absl::Status Invalid(const Pieces&... pieces) {
  return absl::InvalidArgumentError(Cat(pieces...));
}

// "<pieces>: <strerror(errno)>". ENOENT gives absl::IsNotFound.
template <typename... Pieces>
absl::Status ErrnoError(const Pieces&... pieces) {
  const int error = errno;
  return internal::ErrnoStatus(error, Cat(pieces...));
}

// The errno behind a status made by ErrnoError, or 0.
int ErrnoOf(const absl::Status& status);

// Puts "<context>: " before the message of an error.
absl::Status Annotate(const absl::Status& status, std::string_view context);

}  // namespace splinit

#define RETURN_IF_ERROR(expression)                                                        \
  do {                                                                                     \
    if (absl::Status macro_status = (expression); !macro_status.ok()) return macro_status; \
  } while (false)

#define SPLINIT_JOIN_INNER(left, right) left##right
#define SPLINIT_JOIN(left, right) SPLINIT_JOIN_INNER(left, right)
// NOLINTBEGIN(bugprone-macro-parentheses): `target` is a declaration.
#define SPLINIT_ASSIGN_OR_RETURN(result, target, expression) \
  auto result = (expression);                                \
  if (!result.ok()) return result.status();                  \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)
#define ASSIGN_OR_RETURN(target, expression) \
  SPLINIT_ASSIGN_OR_RETURN(SPLINIT_JOIN(macro_result_, __LINE__), target, expression)
