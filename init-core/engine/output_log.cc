#include "init-core/engine/output_log.h"

#include <sys/ioctl.h>

#include <algorithm>
#include <cstring>

#include "lib/os/clock.h"
#include "lib/os/files.h"

namespace splinit::engine {
namespace {

constexpr size_t kMaxRecordSize = 16 << 10;

struct RecordHeader {
  int64_t time;
  uint64_t length;
};

// Calls `visit` with each record's offset, header and bytes, of which the last may lack some.
template <typename Visitor>
void ForEachRecord(std::string_view content, Visitor visit) {
  for (size_t offset = 0; offset + sizeof(RecordHeader) <= content.size();) {
    RecordHeader header{};
    std::memcpy(&header, content.data() + offset, sizeof header);
    const std::string_view bytes = content.substr(offset + sizeof header, header.length);
    visit(offset, header, bytes);
    offset += sizeof header + bytes.size();
  }
}

bool WriteHeader(int file, size_t offset, const RecordHeader& header) {
  return pwrite(file, &header, sizeof header, static_cast<off_t>(offset)) == sizeof header;
}

// Ends the record that an earlier engine died writing, and returns where the next one goes.
size_t MendEnd(int file) {
  size_t end = 0;
  ForEachRecord(os::ReadAll(file).value_or(""),
                [&](size_t offset, RecordHeader header, auto bytes) {
                  if (bytes.size() != header.length)
                    WriteHeader(file, offset, {header.time, bytes.size()});
                  end = offset + sizeof header + bytes.size();
                });
  return end;
}

}  // namespace

void OutputLog::Take(const std::string& service, int fifo, std::vector<model::LogChunk>& copy) {
  int waiting = 0;
  if (ioctl(fifo, FIONREAD, &waiting) != 0) return;
  for (size_t left = waiting; left > 0;) {
    const size_t length = std::min(left, kMaxRecordSize);
    left -= length;
    if (Append(service, fifo, length, copy)) continue;
    // With no room to keep it, the service must still be able to write.
    sizes_.erase(service);
    char bytes[kMaxRecordSize];
    const ssize_t size = read(fifo, bytes, length);
    if (size <= 0) return;
    copy.push_back({service, os::Now(), std::string(bytes, size)});
  }
}

bool OutputLog::Append(const std::string& service, int fifo, size_t length,
                       std::vector<model::LogChunk>& copy) {
  const std::string name = service + "#new";
  if (const auto known = sizes_.find(service);
      known != sizes_.end() && known->second >= kGenerationSize) {
    renameat(directory_, name.c_str(), directory_, (service + "#old").c_str());
    sizes_.erase(known);
  }
  const auto file = os::Open(name, O_RDWR | O_CREAT, 0600, directory_);
  if (!file.ok()) return false;
  const auto [size, is_unknown] = sizes_.try_emplace(service);
  if (is_unknown) size->second = MendEnd(file->get());

  const RecordHeader header{os::Now(), length};
  const auto start = static_cast<off_t>(size->second + sizeof header);
  off_t end = start;
  if (!WriteHeader(file->get(), size->second, header) ||
      splice(fifo, nullptr, file->get(), &end, length, SPLICE_F_NONBLOCK) !=
          static_cast<ssize_t>(length)) {
    return false;
  }
  size->second = end;
  std::string bytes(length, '\0');
  if (pread(file->get(), bytes.data(), length, start) > 0) {
    copy.push_back({service, header.time, std::move(bytes)});
  }
  return true;
}

std::vector<model::LogChunk> OutputLog::Read(const std::string& service) const {
  return ReadIf([&](const std::string& owner) { return service.empty() || owner == service; });
}

std::vector<model::LogChunk> OutputLog::ReadIf(
    const std::function<bool(const std::string& service)>& wants) const {
  std::vector<model::LogChunk> chunks;
  for (const std::string& name : os::NamesIn(".", directory_)) {
    const size_t mark = name.find('#');
    const std::string owner = name.substr(0, mark);
    if (mark == std::string::npos || name.ends_with(kSentSuffix) || !wants(owner)) continue;
    const auto file = os::Open(name, O_RDONLY, 0, directory_);
    if (!file.ok()) continue;
    ForEachRecord(os::ReadAll(file->get()).value_or(""),
                  [&](size_t, RecordHeader header, auto bytes) {
                    if (!bytes.empty()) chunks.push_back({owner, header.time, std::string(bytes)});
                  });
  }
  std::stable_sort(chunks.begin(), chunks.end(), [](auto& a, auto& b) { return a.time < b.time; });
  return chunks;
}

void OutputLog::Remove(const std::string& service) {
  for (const char* suffix : {"", "#new", "#old", kSentSuffix})
    unlinkat(directory_, (service + suffix).c_str(), 0);
  sizes_.erase(service);
}

}  // namespace splinit::engine
