// Cap'n Proto's standard stream framing on a socket, with fewer system calls and wake-ups than the
// library's own: that takes four reads for a message, writes each by itself, and wakes the sender
// whenever the receiver has read.
//
// Here one read takes all that has arrived, and all that a turn of the event loop has to say goes
// in one write. A `Finish`, which only lets the callee forget a call, waits for the next message.
#pragma once

#include <capnp/serialize-async.h>
#include <kj/async-unix.h>

#include <string>

#include "lib/os/unique_fd.h"

namespace splinit::ipc {

class SocketStream final : public capnp::MessageStream {
 public:
  // The stream breaks after `max_requests` messages that are no answer or `Finish`; 0 is no limit.
  SocketStream(kj::UnixEventPort& port, os::UniqueFd socket, size_t max_requests = 0);
  ~SocketStream() noexcept;

  kj::Promise<kj::Maybe<capnp::MessageReaderAndFds>> tryReadMessage(
      kj::ArrayPtr<kj::AutoCloseFd> fd_space, capnp::ReaderOptions options,
      kj::ArrayPtr<capnp::word> scratch) override;
  kj::Promise<void> writeMessage(
      kj::ArrayPtr<const int> fds,
      kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>> segments) override;
  kj::Promise<void> writeMessages(
      kj::ArrayPtr<kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>>> messages) override;
  kj::Maybe<int> getSendBufferSize() override { return nullptr; }
  kj::Promise<void> end() override;

 private:
  void CountRequest(capnp::MessageReader& reader);
  kj::Promise<void> Flush();
  kj::Promise<void> WhenWritable();

  kj::UnixEventPort& port_;
  const os::UniqueFd socket_;
  kj::UnixEventPort::FdObserver readable_;
  const size_t max_requests_;
  size_t requests_ = 0;
  std::string input_;
  size_t taken_ = 0;
  bool is_drained_ = false;
  kj::Promise<void> arrival_ = nullptr;
  std::string output_;
  size_t sent_ = 0;
  bool is_flushing_ = false;
  kj::Promise<void> flushing_ = nullptr;
};

}  // namespace splinit::ipc
