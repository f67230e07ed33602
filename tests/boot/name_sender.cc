// usage: name-sender SOCKET...
// Sends a datagram to each of this service's own sockets, and prints who the kernel says sent it.

#include <sys/socket.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>

#include "absl/strings/numbers.h"
#include "lib/os/sockets.h"

namespace {

const char* SenderOnSocket(const std::string& name) {
  const char* number = std::getenv(("ANDROID_SOCKET_" + name).c_str());
  int fd = -1;
  if (number == nullptr || !absl::SimpleAtoi(number, &fd)) return "no such socket";
  const auto client = splinit::os::ConnectSocket("/dev/socket/" + name, SOCK_DGRAM);
  if (!client.ok() || !splinit::os::SendPacket(client->get(), "x").ok()) return "cannot send";

  ucred sender{};
  alignas(cmsghdr) char control[CMSG_SPACE(sizeof sender)];
  msghdr message{.msg_control = control, .msg_controllen = sizeof control};
  if (recvmsg(fd, &message, 0) < 0) return "cannot receive";
  const cmsghdr* header = CMSG_FIRSTHDR(&message);
  if (header == nullptr || header->cmsg_type != SCM_CREDENTIALS) return "unknown";
  std::memcpy(&sender, CMSG_DATA(header), sizeof sender);
  return sender.pid == getpid() ? "this process" : "another process";
}

}  // namespace

int main(int argc, char** argv) {
  for (int i = 1; i < argc; ++i) std::printf("%s: %s\n", argv[i], SenderOnSocket(argv[i]));
}
