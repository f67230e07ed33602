#include "propertyd/receipts.h"

#include <algorithm>

#include "propertyd/in_order.h"

namespace splinit::propertyd {

Receipts::Receipts(Memory& memory, uint64_t next_sequence) : memory_(memory) {
  for (uint32_t slot = memory_.slots_touched; slot-- > 0;) {
    Receipt& receipt = memory_.slots[slot];
    const bool happened = receipt.sequence != 0 && receipt.sequence < next_sequence;
    if (!happened || !orphans_.try_emplace({receipt.pid, receipt.token}, &receipt).second) {
      TearUp(receipt);
    }
  }
}

Receipt& Receipts::FreeSlot() {
  if (const uint32_t touched = memory_.slots_touched; free_.empty() && touched < kCapacity) {
    StoreInOrder(memory_.slots_touched, touched + 1);
    return memory_.slots[touched];
  }
  if (free_.empty()) {
    const auto oldest = std::ranges::min_element(
        orphans_, {}, [](const auto& orphan) { return orphan.second->sequence.load(); });
    TearUp(*oldest->second);
    orphans_.erase(oldest);
  }
  Receipt& receipt = *free_.back();
  free_.pop_back();
  return receipt;
}

Receipt& Receipts::Write(uint64_t sequence, pid_t pid, uint64_t token, bool settled) {
  Receipt& receipt = FreeSlot();
  receipt.token = token;
  receipt.pid = pid;
  receipt.error[0] = '\0';
  StoreInOrder(receipt.settled, settled);
  StoreInOrder(receipt.sequence, sequence);
  return receipt;
}

void Receipts::TearUp(Receipt& receipt) {
  StoreInOrder(receipt.sequence, 0);
  free_.push_back(&receipt);
}

Receipt* Receipts::Claim(pid_t pid, uint64_t token) {
  const auto orphan = orphans_.extract({pid, token});
  return orphan ? orphan.mapped() : nullptr;
}

void Receipts::SettleOrphan(uint64_t sequence, std::string_view error) {
  for (const auto& [key, receipt] : orphans_) {
    if (receipt->sequence == sequence) Settle(*receipt, error);
  }
}

void Receipts::Settle(Receipt& receipt, std::string_view error) {
  if (receipt.settled) return;
  receipt.error[error.copy(receipt.error, sizeof receipt.error - 1)] = '\0';
  StoreInOrder(receipt.settled, true);
}

}  // namespace splinit::propertyd
