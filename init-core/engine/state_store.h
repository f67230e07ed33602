// The engine's saved state, in a memory file that PID 1 holds: a snapshot, then the events since.
//
// The file's first word says where the valid records start and end. It changes in one store, after
// the records are written, so a death at any instant leaves either the old content or the new.
#pragma once

#include <memory>

#include "init-core/engine/logic/system.h"
#include "lib/os/mapping.h"

namespace splinit::engine {

class StateStore {
 public:
  static absl::StatusOr<StateStore> Open(int fd);

  // The system as it was after the last saved event; a new one for an empty file.
  absl::StatusOr<std::unique_ptr<System>> Restore(const os::Conventions& conventions,
                                                  const os::Place& place);

  // Applies the event and saves it. An event that crashes the system is so never replayed.
  absl::StatusOr<Effects> Apply(System& system, model::Event event);

  // Replaces the journal, which another build of the engine might replay differently.
  absl::Status Snapshot(const System& system);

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
