// The paths that clients want relabelled, from the request until props::kRelabel shows them.
#pragma once

#include <atomic>
#include <cstdint>
#include <span>
#include <string_view>

#include "lib/props/layout.h"

namespace splinit::propertyd {

struct Relabel {
  void MarkFinished();
  void Forget();

  std::atomic<uint64_t> sequence;  // Of its message to the engine; 0 for a free slot.
  std::atomic<bool> finished;
  char path[props::kValueSize];
};

class Relabels {
 public:
  static constexpr size_t kCapacity = 32;

  // All zeros when empty.
  struct Memory {
    Relabel slots[kCapacity];
  };

  // Forgets those whose message did not reach the log.
  Relabels(Memory& memory, uint64_t next_sequence);

  bool has_room() const { return Find(0) != nullptr; }
  // Needs room. Call it just before the message enters the log.
  void Add(uint64_t sequence, std::string_view path);
  // Null if there is none.
  Relabel* Find(uint64_t sequence) const;
  std::span<Relabel> slots() const { return memory_.slots; }

 private:
  Memory& memory_;
};

}  // namespace splinit::propertyd
