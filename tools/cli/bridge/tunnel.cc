#include "tools/cli/bridge/tunnel.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <algorithm>
#include <climits>
#include <utility>

#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

constexpr size_t kFrameHeaderSize = 10;
// A virtio port takes a frame of this size in one write, so no death of the bridge can cut one.
constexpr size_t kLargestDataFrame = 16 << 10;
constexpr size_t kLargestFrame = 1 << 20;
constexpr size_t kChannelWindow = 256 << 10;

bool WouldBlock() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

Tunnel::Ends Tunnel::Ends::BothWays(os::UniqueFd fd) {
  os::UniqueFd copy(fcntl(fd.get(), F_DUPFD_CLOEXEC, 0));
  return {std::move(fd), std::move(copy), true};
}

Tunnel::Tunnel(Role role, int line, std::function<Ends(const Request&)> accept)
    : line_(line), accept_(std::move(accept)), next_channel_(role == Role::kGuest ? 1 : 2) {
  if (role == Role::kGuest) {
    awaited_greeting_ = EncodeFrame(Frame::kGreeting, 0, Cat("splinit ", os::Now()));
    fcntl(line_, F_SETFL, 0);
    os::WriteAll(line_, awaited_greeting_).IgnoreError();
  }
  fcntl(line_, F_SETFL, O_NONBLOCK);
}

std::string Tunnel::EncodeRequest(const Request& request) {
  std::string bytes;
  for (const std::string& word : request) bytes.append(word).push_back('\0');
  return bytes;
}

Tunnel::Request Tunnel::DecodeRequest(std::string_view bytes) {
  if (bytes.ends_with('\0')) bytes.remove_suffix(1);
  const auto words = text::Split(bytes, '\0');
  return {words.begin(), words.end()};
}

std::string Tunnel::EncodeFrame(Frame kind, uint32_t channel, std::string_view payload) {
  storage::LittleWriter frame;
  return frame.U16(static_cast<uint16_t>(kind))
      .U32(channel)
      .U32(payload.size())
      .Bytes(payload)
      .bytes();
}

void Tunnel::Send(Frame kind, uint32_t channel, std::string_view payload) {
  outgoing_.push_back(EncodeFrame(kind, channel, payload));
}

void Tunnel::Attach(uint32_t id, Ends ends) {
  if (!ends.source.valid()) Send(Frame::kEnd, id);
  channels_[id] = {.ends = std::move(ends)};
}

uint32_t Tunnel::Open(const Request& request, Ends ends) {
  const uint32_t id = std::exchange(next_channel_, next_channel_ + 2);
  Send(Frame::kOpen, id, EncodeRequest(request));
  Attach(id, std::move(ends));
  return id;
}

void Tunnel::Drain(uint32_t channel) {
  if (const auto found = channels_.find(channel); found != channels_.end())
    found->second.draining = true;
}

bool Tunnel::IsDelivered(uint32_t channel) const {
  const auto found = channels_.find(channel);
  return found == channels_.end() ||
         (!found->second.ends.source.valid() && found->second.unacknowledged == 0);
}

absl::Status Tunnel::Receive(Frame kind, uint32_t id, std::string_view payload) {
  if (kind < Frame::kGreeting || kind > Frame::kRefused)
    return absl::DataLossError("the line is garbled");
  if (kind == Frame::kGreeting) {
    channels_.clear();
    outgoing_ = {EncodeFrame(kind, id, payload)};
    greeted_ = true;
  } else if (kind == Frame::kOpen) {
    Attach(id, accept_(DecodeRequest(payload)));
  }
  const auto found = channels_.find(id);
  if (found == channels_.end()) return absl::OkStatus();
  Channel& channel = found->second;
  if (kind == Frame::kData && channel.ends.sink.valid()) {
    channel.unwritten += payload;
    if (channel.unwritten.size() > 2 * kChannelWindow)
      return absl::DataLossError("the other end floods the line");
  } else if (kind == Frame::kData) {
    Send(Frame::kRefused, id);
  } else if (kind == Frame::kEnd) {
    channel.peer_ended = true;
  } else if (kind == Frame::kWritten) {
    channel.unacknowledged -=
        std::min<size_t>(storage::LittleReader(payload).U32(), channel.unacknowledged);
  } else if (kind == Frame::kRefused) {
    if (channel.ends.source.valid()) Send(Frame::kEnd, id);
    channel.ends.source.Reset();
    channel.unacknowledged = 0;
  }
  return absl::OkStatus();
}

absl::Status Tunnel::ReadLine() {
  char buffer[64 << 10];
  const ssize_t count = read(line_, buffer, sizeof buffer);
  if (count < 0 && WouldBlock()) return absl::OkStatus();
  if (count <= 0) return absl::UnavailableError("the line is closed");
  incoming_.append(buffer, count);
  if (!awaited_greeting_.empty()) {
    const size_t at = incoming_.find(awaited_greeting_);
    if (at == std::string::npos) {
      incoming_.erase(0, incoming_.size() - std::min(incoming_.size(), awaited_greeting_.size()));
      return absl::OkStatus();
    }
    incoming_.erase(0, at + std::exchange(awaited_greeting_, "").size());
    greeted_ = true;
  }
  while (incoming_.size() >= kFrameHeaderSize) {
    storage::LittleReader reader(incoming_);
    const auto kind = static_cast<Frame>(reader.U16());
    const uint32_t id = reader.U32();
    const uint32_t size = reader.U32();
    if (size > kLargestFrame) return absl::DataLossError("the line is garbled");
    const std::string_view payload = reader.Bytes(size);
    if (!reader.ok()) break;
    RETURN_IF_ERROR(Receive(kind, id, payload));
    incoming_.erase(0, kFrameHeaderSize + size);
  }
  return absl::OkStatus();
}

void Tunnel::WriteLine() {
  while (!outgoing_.empty()) {
    std::string& frame = outgoing_.front();
    const ssize_t count = write(line_, frame.data(), frame.size());
    if (count < 0 && WouldBlock()) break;
    // What has arrived is still to be read, and reading tells that the line is closed.
    frame.erase(0, count < 0 ? frame.size() : count);
    if (frame.empty()) outgoing_.pop_front();
  }
}

void Tunnel::ReadSource(uint32_t id, Channel& channel, bool ready) {
  char buffer[kLargestDataFrame];
  const ssize_t count = ready ? read(channel.ends.source.get(), buffer, sizeof buffer) : 0;
  if (count < 0 && WouldBlock()) return;
  if (count <= 0) {
    channel.ends.source.Reset();
    return Send(Frame::kEnd, id);
  }
  channel.unacknowledged += count;
  Send(Frame::kData, id, {buffer, static_cast<size_t>(count)});
}

// What polls as writable takes PIPE_BUF bytes without blocking.
void Tunnel::WriteSink(uint32_t id, Channel& channel) {
  const ssize_t count = write(channel.ends.sink.get(), channel.unwritten.data(),
                              std::min<size_t>(channel.unwritten.size(), PIPE_BUF));
  if (count < 0 && WouldBlock()) return;
  if (count < 0) {
    channel.ends.sink.Reset();
    channel.unwritten.clear();
    return Send(Frame::kRefused, id);
  }
  channel.unwritten.erase(0, count);
  Send(Frame::kWritten, id, storage::LittleWriter().U32(count).bytes());
}

absl::Status Tunnel::Turn(std::vector<pollfd>& others) {
  std::vector<pollfd> polled = others;
  polled.push_back({line_, static_cast<short>(outgoing_.empty() ? POLLIN : POLLIN | POLLOUT), 0});
  int timeout = -1;
  for (const auto& [id, channel] : channels_) {
    const int source = channel.unacknowledged < kChannelWindow ? channel.ends.source.get() : -1;
    polled.push_back({source, POLLIN, 0});
    polled.push_back({channel.unwritten.empty() ? -1 : channel.ends.sink.get(), POLLOUT, 0});
    if (source >= 0 && channel.draining) timeout = 0;
  }
  if (TEMP_FAILURE_RETRY(poll(polled.data(), polled.size(), timeout)) < 0)
    return ErrnoError("cannot wait");
  std::copy_n(polled.begin(), others.size(), others.begin());

  const pollfd* ready = &polled[others.size()];
  const bool line_is_readable = (ready++->revents & ~POLLOUT) != 0;
  for (auto& [id, channel] : channels_) {
    if (ready->revents != 0 || (ready->fd >= 0 && channel.draining))
      ReadSource(id, channel, ready->revents != 0);
    if (ready[1].revents != 0) WriteSink(id, channel);
    ready += 2;
  }
  absl::Status status = line_is_readable ? ReadLine() : absl::OkStatus();
  for (auto& [id, channel] : channels_) {
    while (!status.ok() && !channel.unwritten.empty()) WriteSink(id, channel);
    if (!channel.peer_ended || !channel.unwritten.empty() || !channel.ends.sink.valid()) continue;
    if (channel.ends.shuts_down) shutdown(channel.ends.sink.get(), SHUT_WR);
    channel.ends.sink.Reset();
  }
  std::erase_if(channels_, [this](const auto& pair) {
    return pair.second.peer_ended && !pair.second.ends.sink.valid() && IsDelivered(pair.first);
  });
  WriteLine();
  return status;
}

}  // namespace splinit::cli
