// Exit statuses, numbered, from the moment they are reaped until the engine has saved them.
#pragma once

#include <algorithm>
#include <deque>

#include "protocol/link.model.h"

namespace splinit::pid1 {

class ExitQueue {
 public:
  ExitQueue() = default;
  explicit ExitQueue(const model::Exits& unsaved)
      : exits_(unsaved.exits.begin(), unsaved.exits.end()),
        first_sequence_(unsaved.first_sequence) {}
  model::Exits Unsaved() const { return {first_sequence_, {exits_.begin(), exits_.end()}}; }

  // Beyond this, children stay zombies for a while: the kernel then holds their statuses.
  bool IsFull() const { return exits_.size() >= kCapacity; }
  bool HasUnsaved() const { return !exits_.empty(); }
  bool HasUnsent() const { return sent_ < exits_.size(); }
  // One batch at a time, so that a storm of exits makes larger batches and not more of them.
  bool MaySend() const { return sent_ == 0 && HasUnsent(); }

  void Add(const model::Exit& exit) { exits_.push_back(exit); }

  model::Exits TakeUnsent() {
    const size_t count = std::min(exits_.size() - sent_, kBatchSize);
    const auto first = exits_.begin() + static_cast<long>(sent_);
    model::Exits batch{first_sequence_ + sent_, {first, first + static_cast<long>(count)}};
    sent_ += count;
    return batch;
  }

  void Acknowledge(uint64_t next_sequence) {
    for (; first_sequence_ < next_sequence && sent_ > 0; ++first_sequence_, --sent_) {
      exits_.pop_front();
    }
  }

  // For a new engine.
  void Rewind() { sent_ = 0; }

 private:
  static constexpr size_t kCapacity = 16384;
  static constexpr size_t kBatchSize = 512;

  std::deque<model::Exit> exits_;
  uint64_t first_sequence_ = 1;
  size_t sent_ = 0;
};

}  // namespace splinit::pid1
