// What sd_notify(0, "READY=1") sends.

#include <cstdlib>

#include "lib/os/sockets.h"

int main() {
  const char* path = std::getenv("NOTIFY_SOCKET");
  const auto socket = splinit::os::ConnectSocket(path == nullptr ? "" : path, SOCK_DGRAM);
  return socket.ok() && splinit::os::SendPacket(socket->get(), "STATUS=up\nREADY=1").ok() ? 0 : 1;
}
