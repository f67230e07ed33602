#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/cli/bridge/tunnel.h"

namespace splinit::cli {

// COMMAND inside the virtual machine, from the bridge's side: it runs as root, in PID 1's mount
// namespace, with its standard streams on channels of the tunnel.
class GuestCommand {
 public:
  // `orders` is a socket: see tunnel_request::kRun.
  GuestCommand(Tunnel& tunnel, const Tunnel::Request& request, os::UniqueFd orders);

  // To poll for reading, and then to call TakeOrders. -1 when there are no more.
  int orders() const { return takes_orders_ ? orders_.get() : -1; }
  void TakeOrders();

  // Reaps it if it has ended. True once its output has been delivered and its status sent.
  bool Advance();

 private:
  absl::Status Start(const Tunnel::Request& request);
  void Resize(const std::string& rows_and_columns) const;

  Tunnel& tunnel_;
  os::UniqueFd orders_;
  bool takes_orders_ = true;
  os::UniqueFd terminal_;
  pid_t pid_ = -1;
  std::optional<int> status_;
  std::vector<uint32_t> channels_;
};

}  // namespace splinit::cli
