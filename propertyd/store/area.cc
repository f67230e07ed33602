#include "propertyd/store/area.h"

#include <algorithm>

#include "propertyd/store/barrier.h"

namespace splinit::propertyd {
namespace {

using props::AreaHeader;
using props::Node;
using props::Record;

constexpr size_t kUsualSize = size_t{4} << 20;
constexpr int kDeepTree = 48;
// What the functions that take a 92-byte buffer give for a long value. It is part of the format.
constexpr std::string_view kLongValueNotice = "Must use __system_property_read_callback() to read";

uint32_t SizeWithText(size_t fixed_size, std::string_view text) {
  return (fixed_size + text.size() + 1 + 3) / 4 * 4;
}

uint32_t RecordSize(std::string_view name, std::string_view value) {
  return SizeWithText(sizeof(Record), name) +
         (value.size() < props::kValueSize ? 0 : SizeWithText(0, value));
}

size_t SizeWithNodes(std::string_view name, std::string_view value) {
  size_t size = RecordSize(name, value);
  while (!name.empty()) size += SizeWithText(sizeof(Node), props::TakeSegment(name));
  return size;
}

void CopyText(void* to, std::string_view text) {
  auto* characters = static_cast<char*>(to);
  characters[text.copy(characters, text.size())] = '\0';
}

}  // namespace

absl::Status Area::Create(const std::string& path, size_t size) {
  const AreaHeader header{.bytes_used = AreaHeader::kEmptySize,
                          .magic = AreaHeader::kMagic,
                          .version = AreaHeader::kVersion};
  return SparseFile::Create(path, {reinterpret_cast<const char*>(&header), sizeof header}, size);
}

absl::Status Area::Reserve(std::string_view name, std::string_view value, Quota quota) {
  const size_t needed = SizeWithNodes(name, value);
  const size_t used = sizeof(AreaHeader) + header().bytes_used;
  const size_t limit = ShareOf(file_.size(), kUsualSize, of_services_, quota);
  if (used + needed > limit) {
    return absl::ResourceExhaustedError(Cat("it is full: ", used, " of ", limit,
                                            " bytes are in use, and this property needs ", needed));
  }
  return file_.Reserve(used + needed);
}

void Area::Count(uint32_t offset, std::string_view name, std::string_view value, bool of_service) {
  const size_t end = offset + RecordSize(name, value);
  if (of_service) of_services_ += end - counted_;
  counted_ = end;
}

bool Area::TakesForService(std::string_view name, std::string_view value) const {
  const size_t needed = SizeWithNodes(name, value);
  const size_t whole = file_.size();
  const size_t usual = std::min(kUsualSize, whole);
  // The last sixteenth is for init's other properties.
  return of_services_ + needed <= std::max(whole - usual, whole / 2) &&
         sizeof(AreaHeader) + counted_ + needed <= whole - usual / 16;
}

Area::Siblings Area::ListChildren(uint32_t parent) const {
  Siblings sorted;
  Siblings path;
  for (uint32_t at = node(parent).children; at != 0 || !path.empty();) {
    for (; at != 0; at = node(at).left) path.push_back(at);
    sorted.push_back(path.back());
    at = node(path.back()).right;
    path.pop_back();
  }
  return sorted;
}

Area::Siblings::iterator Area::LowerBound(Siblings& siblings, std::string_view segment) const {
  return std::ranges::partition_point(siblings, [&](uint32_t sibling) {
    return props::CompareSegments(node(sibling).segment(), segment) < 0;
  });
}

uint32_t Area::FindChild(uint32_t parent, std::string_view segment, props::Word*& link) {
  link = &node(parent).children;
  for (int depth = 0; depth < kDeepTree; ++depth) {
    const uint32_t child = *link;
    if (child == 0) return 0;
    const int order = props::CompareSegments(segment, node(child).segment());
    if (order == 0) return child;
    link = order < 0 ? &node(child).left : &node(child).right;
  }
  Siblings& siblings = deep_trees_[parent];
  if (siblings.empty()) siblings = ListChildren(parent);
  const auto next = LowerBound(siblings, segment);
  if (next != siblings.end() && node(*next).segment() == segment) return *next;
  // Of two neighbours in order, exactly one has a free link on the side that faces the other.
  const bool below_next = next != siblings.end() && node(*next).left == 0;
  link = below_next ? &node(*next).left : &node(*(next - 1)).right;
  return 0;
}

void Area::WriteRecord(uint32_t offset, std::string_view name, std::string_view value) {
  Record& added = record(offset);
  CopyText(&added + 1, name);
  if (value.size() < props::kValueSize) {
    CopyText(added.value, value);
    added.serial.store(value.size() << Record::kLengthShift, std::memory_order_relaxed);
    return;
  }
  const uint32_t distance = SizeWithText(sizeof(Record), name);
  CopyText(header().At<char>(offset + distance), value);
  CopyText(added.value, kLongValueNotice);
  std::memcpy(added.value + Record::kLongDistanceAt, &distance, sizeof distance);
  added.serial.store(kLongValueNotice.size() << Record::kLengthShift | Record::kLong,
                     std::memory_order_relaxed);
}

uint32_t Area::Add(std::string_view name, std::string_view value) {
  uint32_t parent = 0;
  props::Word* link = nullptr;
  std::string_view missing = name;
  while (!missing.empty()) {
    std::string_view rest = missing;
    const uint32_t child = FindChild(parent, props::TakeSegment(rest), link);
    if (child == 0) break;
    parent = child;
    missing = rest;
  }
  if (missing.empty()) link = &node(parent).record;

  uint32_t offset = link != nullptr ? link->load() : 0;
  if (link != nullptr && offset == 0) {
    // The new nodes and the record are built in free space, and one store makes them all appear.
    const uint32_t first = header().bytes_used;
    offset = first;
    for (std::string_view rest = missing; !rest.empty();) {
      const std::string_view segment = props::TakeSegment(rest);
      Node& added = node(offset);
      added.length = segment.size();
      CopyText(&added + 1, segment);
      offset += SizeWithText(sizeof(Node), segment);
      (rest.empty() ? added.record : added.children).store(offset, std::memory_order_relaxed);
    }
    WriteRecord(offset, name, value);
    StoreWithBarrier(*link, first);
    if (const auto deep = deep_trees_.find(parent); deep != deep_trees_.end() && offset != first) {
      deep->second.insert(LowerBound(deep->second, node(first).segment()), first);
    }
  }
  StoreWithBarrier(header().bytes_used, offset + RecordSize(name, value));
  return offset;
}

uint32_t Area::Append(std::string_view name, std::string_view value) {
  WriteRecord(counted_, name, value);
  StoreWithBarrier(header().bytes_used, counted_ + RecordSize(name, value));
  return counted_;
}

void Area::Update(Record& record, std::string_view value) {
  const uint32_t serial = record.serial;
  // If it is dirty already, the backup is whole and the value is not.
  if ((serial & Record::kDirty) == 0) {
    std::memcpy(header().At<char>(AreaHeader::kBackupOffset), record.value,
                (serial >> Record::kLengthShift) + 1);
    StoreWithBarrier(record.serial, serial | Record::kDirty);
  }
  CopyText(record.value, value);
  constexpr uint32_t kCountMask = (1U << Record::kLengthShift) - 1;
  StoreWithBarrier(record.serial, value.size() << Record::kLengthShift |
                                      (((serial | Record::kDirty) + 1) & kCountMask));
}

}  // namespace splinit::propertyd
