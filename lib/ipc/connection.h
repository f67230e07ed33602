#pragma once

#include <capnp/rpc-twoparty.h>
#include <kj/async-io.h>

#include <string>

#include "lib/os/unique_fd.h"

namespace splinit::ipc {

inline constexpr size_t kMaxMessageWords = size_t{32} << 20;

// The failure of a call, whose description is just `reason`.
kj::Exception Refusal(const std::string& reason);

// One end of an RPC connection. Destroying it cancels its calls in both directions.
class Connection {
 public:
  // The calling end.
  Connection(kj::LowLevelAsyncIoProvider& io, os::UniqueFd socket);
  // The end that offers `bootstrap`.
  Connection(kj::LowLevelAsyncIoProvider& io, os::UniqueFd socket,
             capnp::Capability::Client bootstrap, size_t max_message_words = kMaxMessageWords);
  ~Connection() noexcept;

  template <typename Interface>
  typename Interface::Client Bootstrap() {
    return BootstrapCapability().castAs<Interface>();
  }
  kj::Promise<void> OnDisconnect() { return network_.onDisconnect(); }

 private:
  capnp::Capability::Client BootstrapCapability();

  kj::Own<kj::AsyncIoStream> stream_;
  capnp::TwoPartyVatNetwork network_;
  capnp::RpcSystem<capnp::rpc::twoparty::VatId> rpc_;
};

}  // namespace splinit::ipc
