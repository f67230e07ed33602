#include "propertyd/store/pending_replies.h"

#include <algorithm>

#include "propertyd/store/barrier.h"

namespace splinit::propertyd {

PendingReplies::PendingReplies(Memory& memory, uint64_t next_sequence) : memory_(memory) {
  for (uint32_t slot = memory_.slots_touched; slot-- > 0;) {
    PendingReply& reply = memory_.slots[slot];
    const bool happened = reply.sequence != 0 && reply.sequence < next_sequence;
    if (!happened || !orphans_.try_emplace({reply.pid, reply.token}, &reply).second) {
      Remove(reply);
    }
  }
}

PendingReply& PendingReplies::FreeSlot() {
  if (const uint32_t touched = memory_.slots_touched; free_.empty() && touched < kCapacity) {
    StoreWithBarrier(memory_.slots_touched, touched + 1);
    return memory_.slots[touched];
  }
  if (free_.empty()) {
    const auto oldest = std::ranges::min_element(
        orphans_, {}, [](const auto& orphan) { return orphan.second->sequence.load(); });
    Remove(*oldest->second);
    orphans_.erase(oldest);
  }
  PendingReply& reply = *free_.back();
  free_.pop_back();
  return reply;
}

PendingReply& PendingReplies::Add(uint64_t sequence, pid_t pid, uint64_t token, bool settled) {
  PendingReply& reply = FreeSlot();
  reply.token = token;
  reply.pid = pid;
  reply.error[0] = '\0';
  StoreWithBarrier(reply.settled, settled);
  StoreWithBarrier(reply.sequence, sequence);
  return reply;
}

void PendingReplies::Remove(PendingReply& reply) {
  StoreWithBarrier(reply.sequence, 0);
  free_.push_back(&reply);
}

PendingReply* PendingReplies::Claim(pid_t pid, uint64_t token) {
  const auto orphan = orphans_.extract({pid, token});
  return orphan ? orphan.mapped() : nullptr;
}

void PendingReplies::SettleOrphan(uint64_t sequence, std::string_view error) {
  for (const auto& [key, reply] : orphans_) {
    if (reply->sequence == sequence) Settle(*reply, error);
  }
}

void PendingReplies::Settle(PendingReply& reply, std::string_view error) {
  if (reply.settled) return;
  reply.error[error.copy(reply.error, sizeof reply.error - 1)] = '\0';
  StoreWithBarrier(reply.settled, true);
}

}  // namespace splinit::propertyd
