#include "lib/ipc/socket_stream.h"

#include <capnp/rpc.capnp.h>
#include <capnp/serialize.h>
#include <fcntl.h>
#include <kj/debug.h>
#include <poll.h>
#include <sys/socket.h>

#include <cstring>
#include <tuple>

namespace splinit::ipc {
namespace {

using Segments = kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>>;

constexpr size_t kReadSize = 16 << 10;
constexpr size_t kKeptCapacity = 4 << 10;
constexpr size_t kMaxDeferredBytes = 512;

bool IsFinish(Segments segments) {
  if (segments.size() != 1 || segments[0].size() > 8) return false;
  capnp::SegmentArrayMessageReader message(segments);
  return message.getRoot<capnp::rpc::Message>().isFinish();
}

void Empty(std::string& buffer, size_t& used) {
  buffer.clear();
  used = 0;
  if (buffer.capacity() > kKeptCapacity) buffer.shrink_to_fit();
}

// Not if the other side has: a stock policy does not let vendor_init do it, and would log each try.
void HangUp(int socket) {
  pollfd state{.fd = socket};
  if (poll(&state, 1, 0) <= 0) shutdown(socket, SHUT_RDWR);
}

}  // namespace

SocketStream::SocketStream(kj::UnixEventPort& port, os::UniqueFd socket, size_t max_requests)
    : port_(port),
      socket_(std::move(socket)),
      readable_(port, socket_.get(), kj::UnixEventPort::FdObserver::OBSERVE_READ),
      max_requests_(max_requests) {}

SocketStream::~SocketStream() noexcept = default;  // NOLINT(bugprone-exception-escape)

kj::Promise<kj::Maybe<capnp::MessageReaderAndFds>> SocketStream::tryReadMessage(
    kj::ArrayPtr<kj::AutoCloseFd> fd_space, capnp::ReaderOptions options,
    kj::ArrayPtr<capnp::word> scratch) {
  using Result = kj::Maybe<capnp::MessageReaderAndFds>;
  while (true) {
    // Messages are whole words, so what is left stays aligned.
    const kj::ArrayPtr<const capnp::word> arrived(
        reinterpret_cast<const capnp::word*>(input_.data() + taken_),
        (input_.size() - taken_) / sizeof(capnp::word));
    const size_t size = capnp::expectedSizeInWordsFromPrefix(arrived);
    if (size > options.traversalLimitInWords)
      return KJ_EXCEPTION(FAILED, "the message is too large");
    if (size <= arrived.size()) {
      auto words = kj::heapArray<capnp::word>(size);
      std::memcpy(words.asBytes().begin(), arrived.begin(), words.asBytes().size());
      taken_ += words.asBytes().size();
      if (taken_ == input_.size()) Empty(input_, taken_);
      return kj::evalNow([&]() -> Result {
        auto reader = kj::heap<capnp::FlatArrayMessageReader>(words, options);
        if (max_requests_ != 0) CountRequest(*reader);
        return capnp::MessageReaderAndFds{reader.attach(kj::mv(words)), nullptr};
      });
    }
    if (is_drained_) {
      return arrival_.then([=, this]() mutable {
        is_drained_ = false;
        return tryReadMessage(fd_space, options, scratch);
      });
    }

    char buffer[kReadSize];
    const ssize_t count = recv(socket_.get(), buffer, sizeof buffer, MSG_DONTWAIT);
    if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)) return Result(nullptr);
    input_.erase(0, std::exchange(taken_, 0));
    input_.append(buffer, std::max<ssize_t>(count, 0));
    // A short read has emptied the socket, though it may have stopped just before the end of the
    // stream. The edge is asked for at once, so that it cannot pass unseen.
    is_drained_ = count < 0 ? errno == EAGAIN
                            : static_cast<size_t>(count) < sizeof buffer &&
                                  !readable_.atEndHint().orDefault(true);
    if (is_drained_) arrival_ = readable_.whenBecomesReadable();
  }
}

// Each leaves an answer in memory for as long as its sender likes.
void SocketStream::CountRequest(capnp::MessageReader& reader) {
  const auto message = reader.getRoot<capnp::rpc::Message>();
  if (message.isReturn() || message.isFinish() || ++requests_ <= max_requests_) return;
  kj::throwFatalException(KJ_EXCEPTION(DISCONNECTED, "too many requests on one connection"));
}

kj::Promise<void> SocketStream::writeMessage(kj::ArrayPtr<const int> /*fds*/, Segments segments) {
  const size_t start = output_.size();
  output_.resize(start + capnp::computeSerializedSizeInWords(segments) * sizeof(capnp::word));
  kj::ArrayOutputStream stream(
      {reinterpret_cast<capnp::byte*>(output_.data() + start), output_.size() - start});
  capnp::writeMessage(stream, segments);
  if (!is_flushing_ && (output_.size() > kMaxDeferredBytes || !IsFinish(segments))) {
    is_flushing_ = true;
    flushing_ = kj::evalLast([this] { return Flush(); }).eagerlyEvaluate(nullptr);
  }
  return kj::READY_NOW;
}

kj::Promise<void> SocketStream::writeMessages(kj::ArrayPtr<Segments> messages) {
  for (const Segments segments : messages) std::ignore = writeMessage(nullptr, segments);
  return kj::READY_NOW;
}

kj::Promise<void> SocketStream::Flush() {
  while (sent_ < output_.size()) {
    const ssize_t count = send(socket_.get(), output_.data() + sent_, output_.size() - sent_,
                               MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count < 0 && errno == EAGAIN) return WhenWritable().then([this] { return Flush(); });
    if (count < 0 && errno != EINTR) {
      // The reading side reports it.
      HangUp(socket_.get());
      break;
    }
    sent_ += std::max<ssize_t>(count, 0);
  }
  Empty(output_, sent_);
  is_flushing_ = false;
  return kj::READY_NOW;
}

// Watched only for as long as it matters, through a second descriptor: epoll takes each once.
kj::Promise<void> SocketStream::WhenWritable() {
  auto copy = kj::heap<os::UniqueFd>(fcntl(socket_.get(), F_DUPFD_CLOEXEC, 0));
  if (!copy->valid()) return port_.getTimer().afterDelay(10 * kj::MILLISECONDS);
  auto observer = kj::heap<kj::UnixEventPort::FdObserver>(
      port_, copy->get(), kj::UnixEventPort::FdObserver::OBSERVE_WRITE);
  auto writable = observer->whenBecomesWritable();
  return writable.attach(kj::mv(observer)).attach(kj::mv(copy));
}

kj::Promise<void> SocketStream::end() {
  HangUp(socket_.get());
  return kj::READY_NOW;
}

}  // namespace splinit::ipc
