// How far each step in flight got, in memory that PID 1 holds and that outlives this daemon.
//
//   kClaimed ---------------------------------> kFinished     a command or a signal
//   kClaimed -> kExecuting [-> kSettled] -----> kFinished     a launch
//
// Every change becomes visible through one last store, so the step table is sound wherever its
// writer dies. A launch's record is also written by the kernel (`pid`) and by the new process.
#pragma once

#include <atomic>
#include <cstdint>

#include "lib/os/clock.h"
#include "lib/os/mapping.h"
#include "lib/os/status.h"
#include "protocol/subcontextd.model.h"

namespace splinit::subcontextd {

enum class Stage : uint8_t {
  kClaimed,
  kExecuting,  // The process is set up, and is calling execve.
  kSettled,    // It writes here no more, though it has executed nothing itself.
  kFinished,   // The outcome is recorded.
};

// A system call that failed in a new process. See spawn.h.
struct SetupError {
  uint8_t step;
  uint8_t item;    // Which limit or file.
  uint16_t error;  // 0 for no error.
};

struct Record {
  std::atomic<uint64_t> owner;  // The step's id plus one.
  std::atomic<Stage> stage;

  struct Progress {
    uint8_t attempts;  // Begun, by this daemon and its predecessors.
    model::Result result;
    int32_t pid;
    uint32_t uid;
    uint32_t detail_size;  // Of an outcome that holds text.
    os::Nanos started_at;
    os::Nanos ended_at;
    uint64_t checkpoint;  // What a command's first attempt leaves for its second.
    SetupError fatal;
    SetupError errors[17];
  } progress;
};

// Not thread-safe, except for the records' own fields.
class StepTable {
 public:
  // `fd` is an empty file, or a predecessor's table. It must outlive the result.
  static absl::StatusOr<StepTable> Open(int fd);

  // The step's record: as it was left, or fresh if the slot was another step's.
  Record& Claim(uint64_t id, uint32_t slot);
  // Does nothing if the slot has since gone to another step.
  void Finish(uint32_t slot, const model::Outcome& outcome);
  // The outcome of a finished step.
  model::Outcome OutcomeOf(uint32_t slot) const;

  // Whether `bootchart start` is in effect.
  std::atomic<bool>& charting();

 private:
  struct Layout;
  StepTable(int fd, os::Mapping mapping) : fd_(fd), mapping_(std::move(mapping)) {}
  Layout& layout() const;

  int fd_;
  os::Mapping mapping_;
};

}  // namespace splinit::subcontextd
