// RPC over a socket without KJ's own I/O, so that the client fits into any event loop and leaves
// the process's signals alone. Its owner calls Receive when the socket is readable.
#pragma once

#include <capnp/rpc-twoparty.h>
#include <kj/async-io.h>

#include <string>

#include "lib/os/unique_fd.h"

namespace splinit::client {

class Transport final : public kj::AsyncIoStream {
 public:
  explicit Transport(int socket) : socket_(socket) {}

  // Takes what the socket holds, without waiting.
  void Receive();
  int fd() const { return socket_.get(); }
  bool closed() const { return closed_; }
  // What came in place of the first message, such as a login script's greeting. It closes the link.
  const std::string& stray_text() const { return stray_text_; }

  kj::Promise<size_t> tryRead(void* buffer, size_t min_bytes, size_t max_bytes) override;
  kj::Promise<void> write(const void* buffer, size_t size) override;
  kj::Promise<void> write(kj::ArrayPtr<const kj::ArrayPtr<const kj::byte>> pieces) override;
  kj::Promise<void> whenWriteDisconnected() override { return kj::NEVER_DONE; }
  void shutdownWrite() override {}

 private:
  os::UniqueFd socket_;
  std::string received_;
  size_t consumed_ = 0;
  bool closed_ = false;
  bool has_begun_ = false;
  std::string stray_text_;
  kj::Own<kj::PromiseFulfiller<void>> arrival_;
};

}  // namespace splinit::client
