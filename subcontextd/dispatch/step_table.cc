#include "subcontextd/dispatch/step_table.h"

#include <fcntl.h>
#include <unistd.h>

#include "protocol/subcontextd.convert.h"

namespace splinit::subcontextd {
namespace {

constexpr size_t kInlineDetail = 256;
// Longer details lie in a sparse part of the file, which is emptied when the slot is reused.
constexpr off_t kSpillStart = 1 << 20;
constexpr size_t kSpillSize = 1 << 20;

off_t SpillOffset(uint32_t slot) { return kSpillStart + off_t{slot} * off_t{kSpillSize}; }

bool HoldsMoreThanARecord(const model::Outcome& outcome) {
  return !outcome.message.empty() || !outcome.warnings.empty() ||
         !outcome.skipped_options.empty() || !outcome.properties.empty() ||
         !outcome.events.empty() || !outcome.environment.empty() || outcome.group != 0;
}

}  // namespace

// Details lie apart from the records, so that steps without any leave their pages untouched.
struct StepTable::Layout {
  std::atomic<bool> charting;
  Record records[model::kStepSlots];
  char details[model::kStepSlots][kInlineDetail];
};

absl::StatusOr<StepTable> StepTable::Open(int fd) {
  static_assert(sizeof(Layout) <= kSpillStart);
  ASSIGN_OR_RETURN(os::Mapping mapping, os::Mapping::Writable(fd, sizeof(Layout)));
  return StepTable(fd, std::move(mapping));
}

StepTable::Layout& StepTable::layout() const { return *reinterpret_cast<Layout*>(mapping_.data()); }

std::atomic<bool>& StepTable::charting() { return layout().charting; }

Record& StepTable::Claim(uint64_t id, uint32_t slot) {
  Record& record = layout().records[slot];
  if (record.owner == id + 1) return record;
  record.owner = 0;
  if (record.progress.detail_size > kInlineDetail) {
    fallocate(fd_, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, SpillOffset(slot), kSpillSize);
  }
  record.progress = {};
  record.stage = Stage::kClaimed;
  record.owner = id + 1;
  return record;
}

void StepTable::Finish(uint32_t slot, const model::Outcome& outcome) {
  Record& record = layout().records[slot];
  if (record.owner != outcome.id + 1) return;
  const std::string detail =
      HoldsMoreThanARecord(outcome) ? wire::Encode<wire::Outcome>(outcome) : "";
  Record::Progress& progress = record.progress;
  progress.detail_size = detail.size();
  if (detail.size() <= kInlineDetail) {
    detail.copy(layout().details[slot], detail.size());
  } else if (detail.size() > kSpillSize ||
             pwrite(fd_, detail.data(), detail.size(), SpillOffset(slot)) != std::ssize(detail)) {
    progress.detail_size = 0;
  }
  progress.result = outcome.result;
  progress.started_at = outcome.started_at;
  progress.ended_at = outcome.ended_at;
  record.stage = Stage::kFinished;
}

model::Outcome StepTable::OutcomeOf(uint32_t slot) const {
  const Record& record = layout().records[slot];
  const Record::Progress& progress = record.progress;
  std::string detail(progress.detail_size, '\0');
  if (detail.size() <= kInlineDetail) {
    detail.assign(layout().details[slot], detail.size());
  } else if (pread(fd_, detail.data(), detail.size(), SpillOffset(slot)) != std::ssize(detail)) {
    detail.clear();
  }
  if (auto outcome = wire::Decode<wire::Outcome>(detail)) return *std::move(outcome);
  return {.id = record.owner - 1,
          .result = progress.result,
          .started_at = progress.started_at,
          .ended_at = progress.ended_at,
          .pid = progress.result == model::Result::kDone ? progress.pid : 0,
          .uid = progress.uid};
}

}  // namespace splinit::subcontextd
