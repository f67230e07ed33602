#include "lib/client/transport.h"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cstring>

namespace splinit::client {

void Transport::Receive() {
  char buffer[65536];
  const ssize_t count = recv(fd(), buffer, sizeof buffer, MSG_DONTWAIT);
  if (count < 0 && (errno == EAGAIN || errno == EINTR)) return;
  received_.erase(0, std::exchange(consumed_, 0));
  // The first answer is tiny, so it has one segment and starts with a zero. Text would be taken for
  // the size of a message that never comes.
  if (count > 0 && !std::exchange(has_begun_, true) && buffer[0] != '\0') {
    constexpr size_t kShown = 60;
    stray_text_.assign(buffer, strnlen(buffer, std::min<size_t>(count, kShown)));
    closed_ = true;
  } else if (count > 0) {
    received_.append(buffer, count);
  } else {
    closed_ = true;
  }
  if (arrival_.get() != nullptr) arrival_->fulfill();
}

kj::Promise<size_t> Transport::tryRead(void* buffer, size_t min_bytes, size_t max_bytes) {
  const size_t available = received_.size() - consumed_;
  if (available >= min_bytes || closed_) {
    const size_t count = received_.copy(static_cast<char*>(buffer), max_bytes, consumed_);
    consumed_ += count;
    return count;
  }
  auto arrival = kj::newPromiseAndFulfiller<void>();
  arrival_ = kj::mv(arrival.fulfiller);
  return arrival.promise.then(
      [this, buffer, min_bytes, max_bytes] { return tryRead(buffer, min_bytes, max_bytes); });
}

kj::Promise<void> Transport::write(const void* buffer, size_t size) {
  const char* bytes = static_cast<const char*>(buffer);
  while (size > 0) {
    const ssize_t count = send(fd(), bytes, size, MSG_NOSIGNAL);
    if (count >= 0) {
      bytes += count;
      size -= count;
    } else if (errno == EAGAIN) {
      pollfd writable{.fd = fd(), .events = POLLOUT};
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      // The reading side reports the break, once it has taken what came before.
      shutdown(fd(), SHUT_RDWR);
      break;
    }
  }
  return kj::READY_NOW;
}

kj::Promise<void> Transport::write(kj::ArrayPtr<const kj::ArrayPtr<const kj::byte>> pieces) {
  std::string bytes;
  for (const auto piece : pieces) bytes.append(piece.asChars().begin(), piece.size());
  return write(bytes.data(), bytes.size());
}

}  // namespace splinit::client
