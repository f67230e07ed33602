#pragma once

#include <capnp/rpc-twoparty.h>
#include <kj/async-io.h>

#include "lib/os/unique_fd.h"

namespace splinit::ipc {

// One end of an RPC connection. Destroying it cancels its calls in both directions.
class Connection {
 public:
  // The calling end.
  Connection(kj::LowLevelAsyncIoProvider& io, os::UniqueFd socket);
  // The end that offers `bootstrap`.
  Connection(kj::LowLevelAsyncIoProvider& io, os::UniqueFd socket,
             capnp::Capability::Client bootstrap);
  ~Connection() noexcept;

  template <typename Interface>
  typename Interface::Client Bootstrap() {
    return rpc_.bootstrap().castAs<Interface>();
  }
  kj::Promise<void> OnDisconnect() { return rpc_.onDisconnect(); }

 private:
  kj::Own<kj::AsyncIoStream> stream_;
  capnp::TwoPartyClient rpc_;
};

}  // namespace splinit::ipc
