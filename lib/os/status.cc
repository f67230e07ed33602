#include "lib/os/status.h"

#include <cstring>

#include "absl/strings/cord.h"
#include "absl/strings/numbers.h"

namespace splinit {
namespace {
constexpr char kErrnoPayload[] = "splinit/errno";
}

absl::Status internal::ErrnoStatus(int error, const std::string& context) {
  // An errno of 0 must not turn a failure into a success.
  absl::Status status(error == 0 ? absl::StatusCode::kUnknown : absl::ErrnoToStatusCode(error),
                      Cat(context, ": ", std::strerror(error)));
  status.SetPayload(kErrnoPayload, absl::Cord(Cat(error)));
  return status;
}

int ErrnoOf(const absl::Status& status) {
  const auto payload = status.GetPayload(kErrnoPayload);
  int error = 0;
  return payload && absl::SimpleAtoi(std::string(*payload), &error) ? error : 0;
}

absl::Status Annotate(const absl::Status& status, std::string_view context) {
  if (status.ok()) return status;
  absl::Status annotated(status.code(), Cat(context, ": ", status.message()));
  if (auto payload = status.GetPayload(kErrnoPayload)) {
    annotated.SetPayload(kErrnoPayload, *payload);
  }
  return annotated;
}

}  // namespace splinit
