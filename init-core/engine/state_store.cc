#include "init-core/engine/state_store.h"

#include <fcntl.h>
#include <sys/uio.h>

#include <atomic>

#include "protocol/engine_state.convert.h"

namespace splinit::engine {
namespace {

constexpr uint64_t kHeaderSize = 4096;
constexpr uint64_t kWord = 8;
// The journal may grow to this, or to the size of the snapshot, before it is folded into a new one.
constexpr uint64_t kJournalAllowance = 512 << 10;

// A tick is tiny, but may take long to replay.
constexpr uint32_t kMaxTicks = 128;

std::atomic_ref<uint64_t> Extent(const os::Mapping& header) {
  return std::atomic_ref(*reinterpret_cast<uint64_t*>(header.data()));
}

std::optional<std::string_view> TakeRecord(std::string_view& records) {
  uint64_t size = 0;
  if (records.size() < sizeof size) return std::nullopt;
  std::memcpy(&size, records.data(), sizeof size);
  if (size > records.size() - sizeof size) return std::nullopt;
  const std::string_view record = records.substr(sizeof size, size);
  records.remove_prefix(sizeof size + size);
  return record;
}

}  // namespace

absl::StatusOr<StateStore> StateStore::Open(int fd) {
  ASSIGN_OR_RETURN(os::Mapping header, os::Mapping::Writable(fd, kHeaderSize));
  return StateStore(fd, std::move(header));
}

StateStore::StateStore(int fd, os::Mapping header) : fd_(fd), header_(std::move(header)) {
  const uint64_t extent = Extent(header_).load();
  start_ = (extent >> 32) * kWord;
  end_ = (extent & UINT32_MAX) * kWord;
}

absl::StatusOr<std::unique_ptr<System>> StateStore::Restore(const os::Conventions& conventions,
                                                            const os::Place& place) {
  if (end_ == 0) {
    auto system = std::make_unique<System>(model::EngineState(), conventions, place);
    RETURN_IF_ERROR(Snapshot(*system));
    return system;
  }
  std::string bytes(end_ - start_, '\0');
  if (pread(fd_, bytes.data(), bytes.size(), static_cast<off_t>(start_)) != std::ssize(bytes)) {
    return ErrnoError("cannot read the saved state");
  }
  std::string_view records = bytes;
  auto state = wire::Decode<wire::EngineState>(TakeRecord(records).value_or(""));
  if (!state) return absl::DataLossError("the saved state is damaged");
  snapshot_size_ = bytes.size() - records.size();
  auto system = std::make_unique<System>(std::move(*state), conventions, place);
  while (!records.empty()) {
    auto event = wire::Decode<wire::Event>(TakeRecord(records).value_or(""));
    if (!event) return absl::DataLossError("the saved journal is damaged");
    system->Apply(std::move(*event));
  }
  return system;
}

absl::StatusOr<Effects> StateStore::Apply(System& system, model::Event event) {
  const std::string message = wire::Encode<wire::Event>(event);
  if (std::holds_alternative<model::Tick>(event.payload)) ++ticks_;
  Effects effects = system.Apply(std::move(event));
  // The size of this event does not count: the next snapshot would hold as much.
  if (ticks_ > kMaxTicks ||
      end_ - start_ - snapshot_size_ > std::max(kJournalAllowance, snapshot_size_)) {
    RETURN_IF_ERROR(Snapshot(system));
  } else {
    RETURN_IF_ERROR(WriteRecord(end_, message));
    Commit(start_, end_ + kWord + message.size());
  }
  return effects;
}

absl::Status StateStore::Snapshot(const System& system) {
  const std::string message = wire::Encode<wire::EngineState>(system.state());
  const uint64_t size = kWord + message.size();
  const uint64_t old_start = start_;
  const uint64_t old_end = end_;
  const uint64_t offset = kHeaderSize + size <= start_ ? kHeaderSize : std::max(end_, kHeaderSize);
  RETURN_IF_ERROR(WriteRecord(offset, message));
  Commit(offset, offset + size);
  snapshot_size_ = size;
  ticks_ = 0;
  if (old_end > old_start) {
    fallocate(fd_, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(old_start),
              static_cast<off_t>(old_end - old_start));
  }
  return absl::OkStatus();
}

absl::Status StateStore::WriteRecord(uint64_t offset, const std::string& message) const {
  uint64_t size = message.size();
  const iovec parts[] = {{&size, sizeof size}, {const_cast<char*>(message.data()), message.size()}};
  if (pwritev(fd_, parts, 2, static_cast<off_t>(offset)) != static_cast<ssize_t>(kWord + size)) {
    return ErrnoError("cannot save the state");
  }
  return absl::OkStatus();
}

void StateStore::Commit(uint64_t start, uint64_t end) {
  start_ = start;
  end_ = end;
  Extent(header_).store((start / kWord) << 32 | end / kWord);
}

}  // namespace splinit::engine
