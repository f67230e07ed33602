// The engine's saved state, in a memory file that PID 1 holds: a snapshot, then the events since.
//
// The file's first word says where the valid records start and end. It changes in one store, after
// the records are written, so a death at any instant leaves either the old content or the new.
#pragma once

#include <memory>

#include "init-core/engine/heart/heart.h"
#include "lib/os/mapping.h"

namespace splinit::engine {

class StateStore {
 public:
  static absl::StatusOr<StateStore> Open(int fd);

  // The heart as it was after the last saved event; a new one for an empty file.
  absl::StatusOr<std::unique_ptr<Heart>> Restore();

  // Applies the event and saves it. An event that crashes the heart is so never replayed.
  absl::StatusOr<Effects> Apply(Heart& heart, model::Event event);

  // Replaces the journal, which another build of the engine might replay differently.
  absl::Status Snapshot(const Heart& heart);

 private:
  StateStore(int fd, os::Mapping header);
  absl::Status WriteRecord(uint64_t offset, const std::string& message) const;
  void Commit(uint64_t start, uint64_t end);

  int fd_;
  os::Mapping header_;
  uint64_t start_ = 0;
  uint64_t end_ = 0;
  uint64_t snapshot_size_ = 0;
  uint32_t ticks_ = 0;
};

}  // namespace splinit::engine
