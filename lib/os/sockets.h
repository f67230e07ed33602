// Unix domain sockets. Every descriptor is made close-on-exec.
#pragma once

#include <sys/socket.h>

#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::os {

// The kernel's limit for one message.
inline constexpr size_t kMaxFdsPerMessage = 253;

// Replaces whatever is at `path`. The file never has a looser mode than `mode`, unless
// `mode_follows`: that is for a socket whose own mode the SELinux policy does not let be changed.
absl::StatusOr<UniqueFd> BindSocket(const std::string& path, int type, mode_t mode,
                                    bool mode_follows = false);
// A non-blocking stream socket with the longest backlog that the kernel allows.
absl::StatusOr<UniqueFd> ListenSocket(const std::string& path, mode_t mode);
absl::StatusOr<UniqueFd> ConnectSocket(const std::string& path, int type = SOCK_STREAM);
absl::StatusOr<std::pair<UniqueFd, UniqueFd>> MakeSocketPair(int type);

struct Packet {
  std::string bytes;  // Empty at the end of the stream.
  std::vector<UniqueFd> fds;
};

// For sockets that keep message boundaries. `flags` are those of sendmsg and recvmsg.
absl::Status SendPacket(int socket, std::string_view bytes, std::span<const int> fds = {},
                        int flags = 0);
absl::StatusOr<Packet> ReceivePacket(int socket, int flags = 0);

}  // namespace splinit::os
