#include "lib/ipc/connection.h"

namespace splinit::ipc {

kj::Exception Refusal(const std::string& reason) {
  return {kj::Exception::Type::FAILED, "splinit", 0, kj::heapString(reason.data(), reason.size())};
}

Connection::Connection(kj::UnixEventPort& port, os::UniqueFd socket)
    : stream_(port, std::move(socket)),
      network_(stream_, capnp::rpc::twoparty::Side::CLIENT,
               {.traversalLimitInWords = kMaxMessageWords}),
      rpc_(capnp::makeRpcClient(network_)) {}

Connection::Connection(kj::UnixEventPort& port, os::UniqueFd socket,
                       capnp::Capability::Client bootstrap, Allowance allowance)
    : stream_(port, std::move(socket), allowance.requests),
      network_(stream_, capnp::rpc::twoparty::Side::SERVER,
               {.traversalLimitInWords = allowance.message_words}),
      rpc_(capnp::makeRpcServer(network_, kj::mv(bootstrap))) {}

capnp::Capability::Client Connection::BootstrapCapability() {
  capnp::MallocMessageBuilder message(8);
  auto server = message.initRoot<capnp::rpc::twoparty::VatId>();
  server.setSide(capnp::rpc::twoparty::Side::SERVER);
  return rpc_.bootstrap(server);
}

// NOLINTNEXTLINE(bugprone-exception-escape): KJ's destructors throw only on a bug.
Connection::~Connection() noexcept = default;

}  // namespace splinit::ipc
