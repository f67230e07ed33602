#include "lib/props/shared_memory.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>

namespace splinit::props {
namespace {

const Record* FindInTrie(const AreaHeader& area, std::string_view name) {
  if (name.empty() || name.back() == '.') return nullptr;
  const Node* node = area.At<Node>(0);
  while (!name.empty()) {
    const std::string_view segment = TakeSegment(name);
    for (const Word* link = &node->children;;) {
      const uint32_t offset = link->load(std::memory_order_acquire);
      if (offset == 0) return nullptr;
      node = area.At<Node>(offset);
      const int order = CompareSegments(segment, node->segment());
      if (order == 0) break;
      link = order < 0 ? &node->left : &node->right;
    }
  }
  const uint32_t offset = node->record.load(std::memory_order_acquire);
  return offset == 0 ? nullptr : area.At<Record>(offset);
}

void VisitTrie(const AreaHeader& area, const Word* link, SharedMemory::Visitor visit,
               void* cookie) {
  while (const uint32_t offset = link->load(std::memory_order_acquire)) {
    const Node* node = area.At<Node>(offset);
    VisitTrie(area, &node->left, visit, cookie);
    if (const uint32_t record = node->record.load(std::memory_order_acquire)) {
      visit(area.At<Record>(record), cookie);
    }
    VisitTrie(area, &node->children, visit, cookie);
    link = &node->right;
  }
}

bool IsArea(const void* data) {
  const auto* area = static_cast<const AreaHeader*>(data);
  return area->magic == AreaHeader::kMagic && area->version == AreaHeader::kVersion;
}

bool IsIndex(const void* data) {
  const uint32_t magic = static_cast<const Index*>(data)->magic;
  return magic == Index::kMagic || magic == Index::kFirstMagic;
}

}  // namespace

int SharedMemory::Map(const char* name, size_t least_size, File& file, const char* suffix) const {
  char path[PATH_MAX];
  std::snprintf(path, sizeof path, "%s/%s%s", directory_, name, suffix);
  const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
  if (fd < 0) return errno;
  struct stat status {};
  int error = 0;
  if (fstat(fd, &status) != 0 || static_cast<size_t>(status.st_size) < least_size) {
    error = EBADMSG;
  } else if ((status.st_uid != 0 && status.st_uid != geteuid()) ||
             (status.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
    // Offsets are followed unchecked, so the file must come from someone we trust.
    error = EPERM;
  } else if (void* data = mmap(nullptr, status.st_size, PROT_READ, MAP_SHARED, fd, 0);
             data == MAP_FAILED) {
    error = errno;
  } else {
    file = {data, static_cast<size_t>(status.st_size)};
  }
  close(fd);
  return error;
}

int SharedMemory::Open(const char* directory) {
  const auto fail = [this](int error) {
    Close();
    return error;
  };
  directory_ = strdup(directory);
  if (directory_ == nullptr) return ENOMEM;
  // propertyd puts this file in place last.
  if (const int error = Map(kInfoFile, sizeof(PropertyInfo::Header), info_file_)) {
    return fail(error);
  }
  info_ = PropertyInfo(static_cast<const char*>(info_file_.data));
  if (info_.header().oldest_reader_version > 1 || info_.header().size != info_file_.size) {
    return fail(EBADMSG);
  }
  areas_ = static_cast<AreaSlot*>(std::calloc(area_count(), sizeof(AreaSlot)));
  if (areas_ == nullptr) return fail(ENOMEM);
  if (Map(kIndexFile, sizeof(Index), index_) == 0 && !IsIndex(index_.data)) {
    munmap(index_.data, index_.size);
    index_ = {};
  }
  if (const int error = Map(kSerialFile, sizeof(AreaHeader), serial_area_)) return fail(error);
  return IsArea(serial_area_.data) ? 0 : fail(EBADMSG);
}

void SharedMemory::Close() {
  for (uint32_t i = 0; areas_ != nullptr && i < area_count(); ++i) {
    if (AreaHeader* area = areas_[i].area) munmap(area, areas_[i].size);
  }
  for (const File* file : {&info_file_, &index_, &serial_area_}) {
    if (file->data != nullptr) munmap(file->data, file->size);
  }
  std::free(areas_);
  std::free(directory_);
  *this = {};
}

const AreaHeader* SharedMemory::MapArea(uint32_t number) const {
  const int saved_errno = errno;
  File file;
  const uint32_t context = number % info_.context_count();
  const int error =
      Map(info_.context(context), sizeof(AreaHeader), file, number == context ? "" : kAnnexSuffix);
  errno = saved_errno;
  if (error != 0) return nullptr;
  AreaSlot& slot = areas_[number];
  AreaHeader* none = nullptr;
  slot.size = file.size;
  if (!IsArea(file.data) ||
      !slot.area.compare_exchange_strong(none, static_cast<AreaHeader*>(file.data))) {
    munmap(file.data, file.size);
  }
  return slot.area;
}

inline const AreaHeader* SharedMemory::Area(uint32_t number) const {
  const AreaHeader* area = areas_[number].area.load(std::memory_order_acquire);
  return area != nullptr ? area : MapArea(number);
}

// Asks with access(2) first, which a policy can keep out of the audit log.
const AreaHeader* SharedMemory::AreaIfReadable(uint32_t number) const {
  AreaSlot& slot = areas_[number];
  if (slot.area != nullptr || slot.unreadable) return slot.area;
  char path[PATH_MAX];
  std::snprintf(path, sizeof path, "%s/%s", directory_,
                info_.context(number % info_.context_count()));
  slot.unreadable = access(path, R_OK) != 0;
  return slot.unreadable ? nullptr : MapArea(number);
}

const Record* SharedMemory::Find(std::string_view name) const {
  const auto* index = static_cast<const Index*>(index_.data);
  if (index == nullptr) {
    const AreaHeader* area = Area(info_.Find(name).context);
    return area == nullptr ? nullptr : FindInTrie(*area, name);
  }
  const Record* record = nullptr;
  const Index::Entry* found = index->Find(name, [&](const Index::Entry& entry) {
    const AreaHeader* area = Area(entry.area);
    if (area == nullptr) return false;
    record = area->At<Record>(entry.offset);
    return std::memcmp(record->name(), name.data(), name.size()) == 0;
  });
  return found == nullptr ? nullptr : record;
}

uint32_t SharedMemory::Read(const Record& record, char* value) const {
  while (true) {
    const uint32_t serial = record.serial.load(std::memory_order_acquire);
    const char* source = record.value;
    if ((serial & Record::kDirty) != 0) [[unlikely]] {
      source = Area(info_.Find(record.name()).context)->At<char>(AreaHeader::kBackupOffset);
    }
    // For a size below 256, GCC would turn memcpy into `rep movs`, which is slow to start.
    std::memmove(value, source, (serial >> Record::kLengthShift) + 1);
    std::atomic_thread_fence(std::memory_order_acquire);
    if (record.serial.load(std::memory_order_relaxed) == serial) return serial;
  }
}

void SharedMemory::ForEach(Visitor visit, void* cookie) const {
  if (const auto* index = static_cast<const Index*>(index_.data)) {
    const uint32_t count = index->count.load(std::memory_order_acquire);
    for (uint32_t i = 0; i < count; ++i) {
      const Index::Entry& entry = index->entries[i];
      if (const AreaHeader* area = AreaIfReadable(entry.area)) {
        visit(area->At<Record>(entry.offset), cookie);
      }
    }
    return;
  }
  for (uint32_t context = 0; context < info_.context_count(); ++context) {
    if (const AreaHeader* area = AreaIfReadable(context)) {
      VisitTrie(*area, &area->At<Node>(0)->children, visit, cookie);
    }
  }
}

bool SharedMemory::Wait(const Word& serial, uint32_t seen, const timespec* timeout) {
  constexpr long kNanosPerSecond = 1'000'000'000;
  // A deadline, so that signals do not prolong the wait.
  timespec deadline{};
  if (timeout != nullptr) {
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    const long nanos = deadline.tv_nsec + timeout->tv_nsec;
    deadline.tv_nsec = nanos % kNanosPerSecond;
    if (__builtin_add_overflow(deadline.tv_sec + nanos / kNanosPerSecond, timeout->tv_sec,
                               &deadline.tv_sec)) {
      timeout = nullptr;
    }
  }
  while (serial.load(std::memory_order_acquire) == seen) {
    if (syscall(SYS_futex, &serial, FUTEX_WAIT_BITSET, seen, timeout ? &deadline : nullptr, nullptr,
                FUTEX_BITSET_MATCH_ANY) != 0 &&
        errno != EINTR && errno != EAGAIN) {
      return false;
    }
  }
  return true;
}

}  // namespace splinit::props
