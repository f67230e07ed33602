#include "lib/props/client.h"

#include "lib/os/paths.h"
#include "lib/props/request.h"
#include "lib/props/validate.h"

namespace splinit::props {
namespace {

absl::StatusOr<std::string> AskForText(const char* socket_path, Command command,
                                       std::string_view name, std::string_view value) {
  RETURN_IF_ERROR(CheckName(name));
  if (value.size() > kMaxStringLength) return CheckValue(name, value);
  Reply reply;
  errno = Ask(socket_path, command, name, value, reply);
  if (errno != 0) {
    return ErrnoError("no answer from ", socket_path ? socket_path : os::kPropertySocketPath);
  }
  const absl::string_view text(reply.text, reply.length);
  switch (reply.code) {
    case Code::kSuccess:
      return std::string(text);
    case Code::kInvalidName:
    case Code::kInvalidValue:
      return absl::InvalidArgumentError(text);
    case Code::kPermissionDenied:
      return absl::PermissionDeniedError(text);
    case Code::kReadOnly:
      return absl::AlreadyExistsError(text);
    default:
      return absl::FailedPreconditionError(text);
  }
}

}  // namespace

absl::Status Set(std::string_view name, std::string_view value, const char* socket_path) {
  return AskForText(socket_path, Command::kSetOnce, name, value).status();
}

absl::StatusOr<std::string> DescribeOrigin(std::string_view name) {
  return AskForText(nullptr, Command::kOrigin, name, "");
}

}  // namespace splinit::props
