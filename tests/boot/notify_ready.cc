// What sd_notify sends: the argument, or else a status and "READY=1".

#include <cstdlib>

#include "lib/os/sockets.h"

int main(int argc, char** argv) {
  const char* path = std::getenv("NOTIFY_SOCKET");
  const auto socket = splinit::os::ConnectSocket(path == nullptr ? "" : path, SOCK_DGRAM);
  const char* message = argc > 1 ? argv[1] : "STATUS=up\nREADY=1";
  return socket.ok() && splinit::os::SendPacket(socket->get(), message).ok() ? 0 : 1;
}
