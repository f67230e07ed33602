#pragma once

#include <atomic>
#include <thread>

#include "tools/cli/bridge/tunnel.h"

namespace splinit::cli {

// The host's end of the tunnel, on a thread of its own so that no wait of the tool stalls it.
class HostLine {
 public:
  HostLine() = default;
  HostLine(const HostLine&) = delete;
  // Waits until the line is closed and what came over it is written out.
  ~HostLine();

  // A command in the guest gets the tool's standard output and error, and its input if
  // `with_input`.
  absl::Status Start(os::UniqueFd line, bool with_input);

  enum class State { kAwaitingGuest, kUp, kClosed };
  // It is kClosed before any channel ends for that reason.
  State state() const { return state_; }

  // Ties a stream socket to a new channel. It waits there until the guest is ready.
  absl::Status Attach(const Tunnel::Request& request, int socket) const;
  // Gives a socket that leads to a new channel.
  absl::StatusOr<os::UniqueFd> Connect(const Tunnel::Request& request) const;

 private:
  os::UniqueFd requests_;
  std::atomic<State> state_ = State::kAwaitingGuest;
  std::thread thread_;
};

}  // namespace splinit::cli
