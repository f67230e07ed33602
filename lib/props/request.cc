#include "lib/props/request.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstring>

#include "lib/os/clock.h"
#include "lib/os/paths.h"

namespace splinit::props {
namespace {

// Bounded, in case it is this very request that makes propertyd die.
constexpr int kMaxAttempts = 16;

// propertyd also tells tokens apart by the sender's pid.
uint64_t NewToken() {
  static std::atomic<uint16_t> counter;
  return static_cast<uint64_t>(os::Now()) << 16 | counter++;
}

int SendPieces(int socket, iovec* pieces, size_t count) {
  msghdr message{.msg_iov = pieces, .msg_iovlen = count};
  while (message.msg_iovlen > 0) {
    const ssize_t result = TEMP_FAILURE_RETRY(sendmsg(socket, &message, MSG_NOSIGNAL));
    if (result < 0) return errno;
    auto sent = static_cast<size_t>(result);
    for (; message.msg_iovlen > 0 && sent >= message.msg_iov->iov_len; --message.msg_iovlen) {
      sent -= message.msg_iov++->iov_len;
    }
    if (message.msg_iovlen > 0) {
      message.msg_iov->iov_base = static_cast<char*>(message.msg_iov->iov_base) + sent;
      message.msg_iov->iov_len -= sent;
    }
  }
  return 0;
}

int ReceiveReply(int socket, Reply& reply) {
  constexpr size_t kHeaderSize = offsetof(Reply, text);
  for (size_t size = 0; size < kHeaderSize || size - kHeaderSize < reply.length;) {
    if (size == sizeof reply) return EBADMSG;
    const ssize_t count = TEMP_FAILURE_RETRY(
        recv(socket, reinterpret_cast<char*>(&reply) + size, sizeof reply - size, 0));
    if (count <= 0) return count == 0 ? ECONNRESET : errno;
    size += count;
  }
  return 0;
}

int AskOnce(const sockaddr_un& address, Command command, uint64_t token, std::string_view name,
            std::string_view value, Reply& reply) {
  const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (fd < 0) return errno;
  uint32_t name_length = name.size();
  uint32_t value_length = value.size();
  const bool is_set = command == Command::kSetOnce;
  iovec pieces[] = {
      {&command, sizeof command},           {&token, is_set ? sizeof token : 0},
      {&name_length, sizeof name_length},   {const_cast<char*>(name.data()), name.size()},
      {&value_length, sizeof value_length}, {const_cast<char*>(value.data()), value.size()}};
  int error = 0;
  if (TEMP_FAILURE_RETRY(
          connect(fd, reinterpret_cast<const sockaddr*>(&address), sizeof address))) {
    error = errno;
  }
  if (error == 0) error = SendPieces(fd, pieces, is_set ? 6 : 4);
  if (error == 0) error = ReceiveReply(fd, reply);
  close(fd);
  return error;
}

}  // namespace

int Ask(const char* socket_path, Command command, std::string_view name, std::string_view value,
        Reply& reply) {
  if (name.size() > kMaxStringLength || value.size() > kMaxStringLength) return EMSGSIZE;
  char own_path[sizeof os::kSpareRuntimeRoot + sizeof os::kSystemPropertySocketPath];
  if (socket_path == nullptr) {
    // No app can crowd the second socket, and the engine never pauses it.
    const bool is_message =
        name == "sys.powerctl" || (name.size() > 4 && std::memcmp(name.data(), "ctl.", 4) == 0);
    const bool urgent = is_message && access(os::kSystemPropertySocketPath, W_OK) == 0;
    stpcpy(stpcpy(own_path, os::RuntimeRoot()),
           urgent ? os::kSystemPropertySocketPath : os::kPropertySocketPath);
    socket_path = own_path;
  }
  sockaddr_un address{.sun_family = AF_UNIX};
  const size_t path_length = std::strlen(socket_path);
  if (path_length >= sizeof address.sun_path) return ENAMETOOLONG;
  std::memcpy(address.sun_path, socket_path, path_length + 1);

  const uint64_t token = NewToken();
  int error = 0;
  for (int attempt = 0; attempt < kMaxAttempts; ++attempt) {
    // PID 1 keeps the socket listening, so the next attempt waits there for the next propertyd.
    error = AskOnce(address, command, token, name, value, reply);
    if (error != ECONNRESET && error != EPIPE) break;
  }
  return error;
}

}  // namespace splinit::props
