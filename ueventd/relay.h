// Android's policy lets ueventd use no socket of init's, and in Android 10 not even connect to one.
// So a relay stays in init's domain and speaks for it, with PID 1 and the engine. The two share
// only eventfds and an epoll descriptor, which have no label. Neither outlives the other.
#pragma once

#include <optional>

namespace splinit::ueventd {

struct RelayLine {
  // The one in this process's environment.
  static std::optional<RelayLine> Inherited();

  int relay_pid = 0;
  // From the relay.
  int coldboot = -1;
  int ping = -1;
  int log_level = -1;
  // To the relay.
  int coldboot_done = -1;
  int pong = -1;
  int backlog = -1;  // An epoll descriptor, which is readable while uevents wait.
};

// For a child of PID 1 that has the link, and is about to become ueventd. The relay takes the link.
void ForkRelay();

// ueventd's side.
[[noreturn]] void ServeRelay(const RelayLine& line);

}  // namespace splinit::ueventd
