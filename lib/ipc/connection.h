#pragma once

#include <capnp/rpc-twoparty.h>

#include <string>

#include "lib/ipc/socket_stream.h"

namespace splinit::ipc {

inline constexpr size_t kMaxMessageWords = size_t{32} << 20;

// What the calling end may send.
struct Allowance {
  size_t message_words = kMaxMessageWords;
  size_t requests = 0;  // In the connection's whole life; 0 is no limit.
};

// The failure of a call, whose description is just `reason`.
kj::Exception Refusal(const std::string& reason);

// One end of an RPC connection. Destroying it cancels its calls in both directions.
class Connection {
 public:
  // The calling end.
  Connection(kj::UnixEventPort& port, os::UniqueFd socket);
  // The end that offers `bootstrap`.
  Connection(kj::UnixEventPort& port, os::UniqueFd socket, capnp::Capability::Client bootstrap,
             Allowance allowance = {});
  ~Connection() noexcept;

  template <typename Interface>
  typename Interface::Client Bootstrap() {
    return BootstrapCapability().castAs<Interface>();
  }
  kj::Promise<void> OnDisconnect() { return network_.onDisconnect(); }

 private:
  capnp::Capability::Client BootstrapCapability();

  SocketStream stream_;
  capnp::TwoPartyVatNetwork network_;
  capnp::RpcSystem<capnp::rpc::twoparty::VatId> rpc_;
};

}  // namespace splinit::ipc
