#include "init-core/pid1/output_overflow.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>

#include "lib/ipc/link.h"

namespace splinit::pid1 {
namespace {

// Far longer than a restart of the engine takes, which must lose nothing.
constexpr os::Nanos kSilencePatience = 500 * os::kMillisecond;
// Nothing tells when a FIFO becomes full.
constexpr os::Nanos kShortestPause = os::kMillisecond;
constexpr os::Nanos kLongestPause = 100 * os::kMillisecond;
constexpr int kReadsPerTurn = 64;

bool IsFull(int fifo) {
  pollfd room{.fd = fifo, .events = POLLOUT};
  return poll(&room, 1, 0) == 0;
}

}  // namespace

void OutputOverflow::Empty(int fifo, Loss& loss) {
  char discarded[16 << 10];
  size_t total = 0;
  for (int turn = 0; turn < kReadsPerTurn; ++turn) {
    const ssize_t size = read(fifo, discarded, sizeof discarded);
    if (size <= 0) break;
    total += size;
  }
  loss.bytes += total - std::min(total, std::exchange(loss.mark_size, 0));
}

os::Nanos OutputOverflow::Serve(os::Nanos silent_since, const DescriptorStore& store) {
  const os::Nanos now = os::Now();
  const os::Nanos patient_until = silent_since == kNever ? kNever : silent_since + kSilencePatience;
  const bool overflows = now >= patient_until;
  if (!overflows) {
    // The engine reads the marks now.
    std::erase_if(losses_, [&](const auto& loss) {
      return loss.second.mark_size != 0 || !store.kept().contains(loss.first);
    });
    if (losses_.empty()) return patient_until;
  }
  if (now < due_) return due_;
  pause_ = std::clamp(2 * pause_, kShortestPause, kLongestPause);
  for (const auto& [name, fifo] : store.kept()) {
    if (overflows && name.starts_with(ipc::kKeptOutputPrefix) && IsFull(fifo.get())) {
      Empty(fifo.get(), losses_[name]);
      pause_ = kShortestPause;
    }
    const auto loss = losses_.find(name);
    if (loss == losses_.end() || loss->second.mark_size != 0) continue;
    const std::string mark = Cat("\n[splinit: ", loss->second.bytes,
                                 " bytes of output lost: the engine did not read them]\n");
    if (write(fifo.get(), mark.data(), mark.size()) > 0) loss->second.mark_size = mark.size();
  }
  return due_ = now + pause_;
}

}  // namespace splinit::pid1
