#include "lib/ipc/connection.h"

namespace splinit::ipc {
namespace {

kj::Own<kj::AsyncIoStream> WrapSocket(kj::LowLevelAsyncIoProvider& io, os::UniqueFd socket) {
  return io.wrapSocketFd(socket.Release(), kj::LowLevelAsyncIoProvider::TAKE_OWNERSHIP |
                                               kj::LowLevelAsyncIoProvider::ALREADY_CLOEXEC);
}

}  // namespace

Connection::Connection(kj::LowLevelAsyncIoProvider& io, os::UniqueFd socket)
    : stream_(WrapSocket(io, std::move(socket))), rpc_(*stream_) {}

Connection::Connection(kj::LowLevelAsyncIoProvider& io, os::UniqueFd socket,
                       capnp::Capability::Client bootstrap)
    : stream_(WrapSocket(io, std::move(socket))),
      rpc_(*stream_, kj::mv(bootstrap), capnp::rpc::twoparty::Side::SERVER) {}

// NOLINTNEXTLINE(bugprone-exception-escape): KJ's destructors throw only on a bug.
Connection::~Connection() noexcept = default;

}  // namespace splinit::ipc
