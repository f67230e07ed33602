#include "ueventd/shelf.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/un.h>

#include "lib/devices/uevent.h"
#include "lib/os/sockets.h"

namespace splinit::ueventd {
namespace {

// A socket that is connected to itself takes messages from nobody else.
absl::Status FillShelf(int shelf) {
  sockaddr_un address{.sun_family = AF_UNIX};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  // With no name, the kernel chooses one, unless an earlier ueventd got as far.
  if (bind(shelf, generic, sizeof address.sun_family) != 0 ||
      getsockname(shelf, generic, &size) != 0 || connect(shelf, generic, size) != 0) {
    return ErrnoError("cannot connect the shelf to itself");
  }
  ASSIGN_OR_RETURN(const os::UniqueFd socket, devices::OpenUeventSocket());
  const os::UniqueFd state(memfd_create("uevent-state", MFD_CLOEXEC));
  if (!state.valid()) return ErrnoError("cannot make a memory file");
  const int fds[] = {socket.get(), state.get()};
  return os::SendPacket(shelf, "kept", fds);
}

}  // namespace

absl::StatusOr<Shelved> TakeFromShelf(int shelf) {
  fcntl(shelf, F_SETFD, FD_CLOEXEC);
  // A look gives copies, and leaves the message where it is.
  const auto look = [shelf] { return os::ReceivePacket(shelf, MSG_PEEK | MSG_DONTWAIT); };
  auto packet = look();
  if (ErrnoOf(packet.status()) == EAGAIN) {
    RETURN_IF_ERROR(FillShelf(shelf));
    packet = look();
  }
  RETURN_IF_ERROR(Annotate(packet.status(), "the shelf"));
  if (packet->fds.size() != 2) return Invalid("some descriptors on the shelf were withheld");
  return Shelved{std::move(packet->fds[0]), std::move(packet->fds[1])};
}

}  // namespace splinit::ueventd
