// The sets that have happened and whose clients may not know it.
//
// An entry is added just before its change enters the log, and removed once the reply is sent.
// Those that a new propertyd finds are orphans: their clients will ask again with the same token,
// and must get the reply without the set happening twice.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstdint>
#include <map>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

namespace splinit::propertyd {

struct PendingReply {
  std::atomic<uint64_t> sequence;  // Of its change; 0 for a free slot.
  uint64_t token;
  pid_t pid;
  std::atomic<bool> settled;  // A "ctl." message is not, until the engine has answered it.
  char error[235];
};

class PendingReplies {
 public:
  // More than the clients that can wait at once.
  static constexpr uint32_t kCapacity = 4096;

  // All zeros when empty.
  struct Memory {
    std::atomic<uint32_t> slots_touched;
    PendingReply slots[kCapacity];
  };

  // Removes those whose change did not reach the log.
  PendingReplies(Memory& memory, uint64_t next_sequence);

  // When there is no room, it takes the place of the oldest orphan.
  PendingReply& Add(uint64_t sequence, pid_t pid, uint64_t token, bool settled);
  void Remove(PendingReply& reply);

  // Null if there is no such orphan. Otherwise it is an orphan no more.
  PendingReply* Claim(pid_t pid, uint64_t token);
  void SettleOrphan(uint64_t sequence, std::string_view error);
  static void Settle(PendingReply& reply, std::string_view error);

 private:
  PendingReply& FreeSlot();

  Memory& memory_;
  std::vector<PendingReply*> free_;
  std::map<std::pair<pid_t, uint64_t>, PendingReply*> orphans_;
};

}  // namespace splinit::propertyd
