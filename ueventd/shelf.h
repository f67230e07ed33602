// A stock policy lets ueventd use no uevent socket or memory file but its own, and does not let
// PID 1 receive those. So the first ueventd makes them and leaves them in the queue of the shelf, a
// socket with ueventd's label that PID 1 holds but cannot read. Its successors find them there.
#pragma once

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::ueventd {

struct Shelved {
  os::UniqueFd uevent_socket;
  os::UniqueFd state;
};

absl::StatusOr<Shelved> TakeFromShelf(int shelf);

}  // namespace splinit::ueventd
