#include "lib/os/sockets.h"

#include <sys/stat.h>
#include <sys/un.h>

#include <cstring>

namespace splinit::os {
namespace {

absl::StatusOr<sockaddr_un> SocketAddress(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path) {
    return Invalid("the socket path ", path, " is longer than ", sizeof address.sun_path - 1,
                   " bytes");
  }
  path.copy(address.sun_path, path.size());
  return address;
}

struct alignas(cmsghdr) RightsBuffer {
  char bytes[CMSG_SPACE(kMaxFdsPerMessage * sizeof(int))];
};

}  // namespace

absl::StatusOr<UniqueFd> BindSocket(const std::string& path, int type, mode_t mode,
                                    bool mode_follows) {
  ASSIGN_OR_RETURN(const sockaddr_un address, SocketAddress(path));
  UniqueFd fd(socket(AF_UNIX, type | SOCK_CLOEXEC, 0));
  if (!fd.valid()) return ErrnoError("cannot make a socket for ", path);
  unlink(path.c_str());
  // The file takes the socket's mode, less the umask; chmod then restores what the umask took.
  if ((!mode_follows && fchmod(fd.get(), mode) != 0) ||
      bind(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      chmod(path.c_str(), mode) != 0) {
    return ErrnoError("cannot bind ", path);
  }
  return fd;
}

absl::StatusOr<UniqueFd> ListenSocket(const std::string& path, mode_t mode) {
  ASSIGN_OR_RETURN(UniqueFd fd, BindSocket(path, SOCK_STREAM | SOCK_NONBLOCK, mode));
  if (listen(fd.get(), SOMAXCONN) != 0) return ErrnoError("cannot listen on ", path);
  return fd;
}

absl::StatusOr<UniqueFd> ConnectSocket(const std::string& path, int type) {
  ASSIGN_OR_RETURN(const sockaddr_un address, SocketAddress(path));
  UniqueFd fd(socket(AF_UNIX, type | SOCK_CLOEXEC, 0));
  if (!fd.valid() || TEMP_FAILURE_RETRY(connect(
                         fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address))) {
    return ErrnoError("cannot connect to ", path);
  }
  return fd;
}

absl::StatusOr<std::pair<UniqueFd, UniqueFd>> MakeSocketPair(int type) {
  int fds[2];
  if (socketpair(AF_UNIX, type | SOCK_CLOEXEC, 0, fds) != 0) {
    return ErrnoError("cannot make a socket pair");
  }
  return std::pair(UniqueFd(fds[0]), UniqueFd(fds[1]));
}

absl::Status SendPacket(int socket, std::string_view bytes, std::span<const int> fds, int flags) {
  if (fds.size() > kMaxFdsPerMessage) return Invalid("too many descriptors for one message");
  iovec data{const_cast<char*>(bytes.data()), bytes.size()};
  msghdr message{.msg_iov = &data, .msg_iovlen = 1};
  RightsBuffer rights{};
  if (!fds.empty()) {
    message.msg_control = rights.bytes;
    message.msg_controllen = CMSG_SPACE(fds.size_bytes());
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_len = CMSG_LEN(fds.size_bytes());
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(header), fds.data(), fds.size_bytes());
  }
  if (TEMP_FAILURE_RETRY(sendmsg(socket, &message, flags | MSG_NOSIGNAL)) < 0) {
    return ErrnoError("cannot send");
  }
  return absl::OkStatus();
}

absl::StatusOr<Packet> ReceivePacket(int socket, int flags) {
  const ssize_t size = TEMP_FAILURE_RETRY(recv(socket, nullptr, 0, flags | MSG_PEEK | MSG_TRUNC));
  if (size < 0) return ErrnoError("cannot receive");
  Packet packet{.bytes = std::string(size, '\0')};
  iovec data{packet.bytes.data(), packet.bytes.size()};
  RightsBuffer rights;
  msghdr message{.msg_iov = &data,
                 .msg_iovlen = 1,
                 .msg_control = rights.bytes,
                 .msg_controllen = sizeof rights.bytes};
  if (TEMP_FAILURE_RETRY(recvmsg(socket, &message, flags | MSG_CMSG_CLOEXEC)) < 0) {
    return ErrnoError("cannot receive");
  }
  for (cmsghdr* header = CMSG_FIRSTHDR(&message); header; header = CMSG_NXTHDR(&message, header)) {
    if (header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS) continue;
    for (size_t at = 0; at + sizeof(int) <= header->cmsg_len - CMSG_LEN(0); at += sizeof(int)) {
      int fd = -1;
      std::memcpy(&fd, CMSG_DATA(header) + at, sizeof fd);
      packet.fds.emplace_back(fd);
    }
  }
  return packet;
}

}  // namespace splinit::os
