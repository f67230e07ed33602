// The kernel's announcements of devices, and the netlink socket that carries them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::devices {

struct Uevent {
  std::string action;
  std::string path;  // DEVPATH: below /sys, such as "/devices/virtual/block/loop0".
  std::string subsystem;
  std::string driver;
  std::string device_name;
  std::string partition_name;
  std::string partition_uuid;
  std::string firmware;
  std::string modalias;
  int major = -1;
  int minor = -1;

  bool has_node() const { return major >= 0 && minor >= 0; }
  bool is_block() const { return subsystem == "block"; }
};

// "KEY=value" fields: NUL between them on the socket, '\n' in a uevent file.
Uevent ParseUevent(std::string_view fields, char separator = '\0');

// Whether appending `name` to a folder stays inside that folder.
bool StaysInside(std::string_view name);

// Non-blocking. Only for a system that owns its machine.
absl::StatusOr<os::UniqueFd> OpenUeventSocket();
absl::Status SetUeventBuffer(int socket, int size);

// The kernel sends it no more events.
absl::Status LeaveUevents(int socket);

// The next event, or nothing once the socket is empty. Discards messages that the kernel did not
// send. With `peek` the event stays first in line until DiscardUevent.
std::optional<Uevent> ReceiveUevent(int socket, bool peek = false);
void DiscardUevent(int socket);

// How many events the kernel has dropped because the socket was full.
uint32_t DroppedUevents(int socket);

}  // namespace splinit::devices
