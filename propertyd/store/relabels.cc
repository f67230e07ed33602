#include "propertyd/store/relabels.h"

#include "propertyd/store/barrier.h"

namespace splinit::propertyd {

void Relabel::MarkFinished() { StoreWithBarrier(finished, true); }

void Relabel::Forget() { StoreWithBarrier(sequence, 0); }

Relabels::Relabels(Memory& memory, uint64_t next_sequence) : memory_(memory) {
  for (Relabel& relabel : slots()) {
    if (relabel.sequence >= next_sequence) relabel.Forget();
  }
}

void Relabels::Add(uint64_t sequence, std::string_view path) {
  Relabel& relabel = *Find(0);
  relabel.path[path.copy(relabel.path, sizeof relabel.path - 1)] = '\0';
  StoreWithBarrier(relabel.finished, false);
  StoreWithBarrier(relabel.sequence, sequence);
}

Relabel* Relabels::Find(uint64_t sequence) const {
  for (Relabel& relabel : slots()) {
    if (relabel.sequence == sequence) return &relabel;
  }
  return nullptr;
}

}  // namespace splinit::propertyd
