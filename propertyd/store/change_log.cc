#include "propertyd/store/change_log.h"

#include "lib/props/request.h"
#include "lib/props/validate.h"
#include "propertyd/store/barrier.h"

namespace splinit::propertyd {
namespace {

// The name and the value follow it.
struct EntryHeader {
  uint64_t sequence;
  uint64_t request;
  Source source;
  int32_t pid;
  model::ChangeKind kind;
  uint16_t name_length;
  uint32_t value_length;
};

static_assert(ChangeLog::kCapacity + sizeof(EntryHeader) + props::kMaxNameLength +
                  props::kMaxStringLength <=
              sizeof ChangeLog::Memory::bytes);

}  // namespace

void ChangeLog::SetExtent(const Memory::Extent& extent) {
  const uint32_t other = 1 - memory_.valid_extent;
  memory_.extents[other] = extent;
  StoreWithBarrier(memory_.valid_extent, other);
}

void ChangeLog::Append(const Entry& entry) {
  Memory::Extent next = extent();
  next.newest = next.end;
  char* start = memory_.bytes + next.newest;
  char* text = start + sizeof(EntryHeader);
  const auto name_length = static_cast<uint16_t>(entry.name.copy(text, props::kMaxNameLength));
  const uint32_t value_length = entry.value.copy(text + name_length, props::kMaxStringLength);
  const EntryHeader header{++next.appended, entry.request, entry.source, entry.pid,
                           entry.kind,      name_length,   value_length};
  std::memcpy(start, &header, sizeof header);
  next.end += sizeof header + name_length + value_length;
  SetExtent(next);
}

ChangeLog::Entry ChangeLog::Read(uint32_t& offset) const {
  EntryHeader header{};
  std::memcpy(&header, memory_.bytes + offset, sizeof header);
  const char* text = memory_.bytes + offset + sizeof header;
  offset += sizeof header + header.name_length + header.value_length;
  return {.kind = header.kind,
          .name = {text, header.name_length},
          .value = {text + header.name_length, header.value_length},
          .request = header.request,
          .pid = header.pid,
          .source = header.source,
          .sequence = header.sequence};
}

std::optional<ChangeLog::Entry> ChangeLog::Unapplied() const {
  if (memory_.applied == extent().appended) return std::nullopt;
  uint32_t offset = extent().newest;
  return Read(offset);
}

void ChangeLog::MarkApplied() { StoreWithBarrier(memory_.applied, extent().appended); }

void ChangeLog::ForEach(const std::function<void(const Entry&)>& visit) const {
  for (uint32_t offset = extent().begin; offset < extent().end;) visit(Read(offset));
}

void ChangeLog::DropBefore(uint64_t sequence, const std::function<void(const Entry&)>& dropped) {
  Memory::Extent next = extent();
  for (; next.acknowledged + 1 < sequence && next.begin < next.end; ++next.acknowledged) {
    dropped(Read(next.begin));
  }
  if (next.begin == next.end) next.begin = next.newest = next.end = 0;
  SetExtent(next);
}

}  // namespace splinit::propertyd
