#include "ueventd/device_database.h"

#include <sys/mman.h>

#include <atomic>
#include <cstring>

#include "lib/text/lines.h"

namespace splinit::ueventd {
namespace {

// The file is sparse: only what is written takes memory.
constexpr size_t kHeaderSize = 64 << 10;
constexpr size_t kHalfSize = 16 << 20;
constexpr size_t kTolerableWaste = 16 << 10;

// An entry is fields that each end in NUL, then one more NUL. The first field is the key, and the
// others start with a letter that tells what they are. A key alone is a removal.
constexpr std::string_view kEntryEnd("\0\0", 2);

std::string EncodeEntry(const std::string& key, const DeviceRecord& record) {
  std::string entry = key + '\0';
  const auto add = [&](char tag, const std::string& text) { ((entry += tag) += text) += '\0'; };
  if (!record.device_path.empty()) add('D', record.device_path);
  for (const std::string& node : record.nodes) add('N', node);
  for (const std::string& link : record.links) add('L', link);
  return entry + '\0';
}

DeviceRecord DecodeEntry(std::string_view entry) {
  DeviceRecord record;
  for (const std::string_view field : text::Split(entry.substr(entry.find('\0')), '\0')) {
    if (field.starts_with('D')) record.device_path = field.substr(1);
    if (field.starts_with('N')) record.nodes.emplace_back(field.substr(1));
    if (field.starts_with('L')) record.links.emplace_back(field.substr(1));
  }
  return record;
}

}  // namespace

struct DeviceDatabase::Header {
  struct alignas(8) Extent {
    uint32_t half;
    uint32_t size;
  };
  std::atomic<Extent> log;
  std::atomic<uint32_t> counters[kCounterCount];
};

absl::StatusOr<os::Mapping> DeviceDatabase::Map(int fd) {
  return os::Mapping::Writable(fd, kHeaderSize + 2 * kHalfSize);
}

DeviceDatabase::DeviceDatabase(os::Mapping memory) : memory_(std::move(memory)) {
  const Header::Extent extent = header().log;
  std::string_view log(Half(extent.half), std::min<size_t>(extent.size, kHalfSize));
  for (size_t end = 0; (end = log.find(kEntryEnd)) != std::string_view::npos;) {
    Index(log.substr(0, end + kEntryEnd.size()));
    log.remove_prefix(end + kEntryEnd.size());
  }
}

DeviceDatabase::Header& DeviceDatabase::header() const {
  return *reinterpret_cast<Header*>(memory_.data());
}

char* DeviceDatabase::Half(uint32_t index) const {
  return memory_.data() + kHeaderSize + index % 2 * kHalfSize;
}

uint32_t DeviceDatabase::Get(Counter counter) const { return header().counters[counter]; }
void DeviceDatabase::Set(Counter counter, uint32_t value) { header().counters[counter] = value; }

DeviceRecord DeviceDatabase::Find(const std::string& key) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  return found == entries_.end() ? DeviceRecord() : DecodeEntry(found->second);
}

std::map<std::string, DeviceRecord> DeviceDatabase::All() const {
  const std::lock_guard lock(mutex_);
  std::map<std::string, DeviceRecord> records;
  for (const auto& [key, entry] : entries_) records.emplace(key, DecodeEntry(entry));
  return records;
}

absl::Status DeviceDatabase::Store(const std::string& key, const DeviceRecord& record) {
  const std::string entry = EncodeEntry(key, record);
  const std::lock_guard lock(mutex_);
  Header::Extent extent = header().log;
  if (extent.size > 2 * live_bytes_ + kTolerableWaste || extent.size + entry.size() > kHalfSize) {
    Compact();
    extent = header().log;
  }
  if (extent.size + entry.size() > kHalfSize) {
    return absl::ResourceExhaustedError(
        Cat("the names of all devices exceed the limit of ", kHalfSize, " bytes"));
  }
  char* place = Half(extent.half) + extent.size;
  std::copy(entry.begin(), entry.end(), place);
  extent.size += entry.size();
  header().log = extent;
  Index({place, entry.size()});
  return absl::OkStatus();
}

void DeviceDatabase::Index(std::string_view entry) {
  const std::string key(entry.substr(0, entry.find('\0')));
  std::string_view& known = entries_[key];
  live_bytes_ -= known.size();
  if (entry.size() == key.size() + kEntryEnd.size()) {
    entries_.erase(key);
  } else {
    known = entry;
    live_bytes_ += entry.size();
  }
}

void DeviceDatabase::Compact() {
  const uint32_t old_half = header().log.load().half;
  Header::Extent extent{.half = old_half ^ 1, .size = 0};
  for (auto& [key, entry] : entries_) {
    char* place = Half(extent.half) + extent.size;
    std::copy(entry.begin(), entry.end(), place);
    entry = {place, entry.size()};
    extent.size += entry.size();
  }
  header().log = extent;
  madvise(Half(old_half), kHalfSize, MADV_REMOVE);
}

}  // namespace splinit::ueventd
