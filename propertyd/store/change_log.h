// The changes that the engine has not acknowledged. It is also the write-ahead log of the store: a
// change has happened once it is in here, and only the newest can be missing from the store.
//
// Entries lie end to end. When the engine has them all, the log starts again from its first byte,
// so a system that keeps up touches one page of it.
#pragma once

#include <atomic>
#include <functional>
#include <optional>
#include <string_view>

#include "propertyd/store/origins.h"
#include "protocol/propertyd.model.h"

namespace splinit::propertyd {

class ChangeLog {
 public:
  // Once this much is in use, the log is full. One more entry of any size still fits.
  static constexpr size_t kCapacity = 128 << 10;

  struct Entry {
    model::ChangeKind kind = model::ChangeKind::kSet;
    std::string_view name;
    std::string_view value;
    uint64_t request = 0;
    int32_t pid = 0;
    Source source;
    uint64_t sequence = 0;  // Append gives it.
  };

  // All zeros when empty.
  struct Memory {
    struct Extent {
      uint32_t begin;
      uint32_t newest;
      uint32_t end;
      uint64_t acknowledged;
      uint64_t appended;
    };

    // The other extent is written, and then this switches to it.
    std::atomic<uint32_t> valid_extent;
    Extent extents[2];
    std::atomic<uint64_t> applied;
    char bytes[kCapacity + (72 << 10)];
  };

  explicit ChangeLog(Memory& memory) : memory_(memory) {}

  bool has_room() const { return extent().end < kCapacity; }
  bool empty() const { return first_sequence() == next_sequence(); }
  uint64_t first_sequence() const { return extent().acknowledged + 1; }
  uint64_t next_sequence() const { return extent().appended + 1; }

  // Needs room. Cuts a name or a value that no legal one is as long as.
  void Append(const Entry& entry);
  // The newest entry, until MarkApplied.
  std::optional<Entry> Unapplied() const;
  void MarkApplied();

  void ForEach(const std::function<void(const Entry&)>& visit) const;
  // Drops the entries before `sequence`, and shows each to `dropped`.
  void DropBefore(uint64_t sequence, const std::function<void(const Entry&)>& dropped);

 private:
  const Memory::Extent& extent() const { return memory_.extents[memory_.valid_extent]; }
  void SetExtent(const Memory::Extent& extent);
  // Moves `offset` on to the next entry.
  Entry Read(uint32_t& offset) const;

  Memory& memory_;
};

}  // namespace splinit::propertyd
