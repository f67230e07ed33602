// What ueventd must remember across its own death, kept in the memory file that PID 1 holds.
//
// Mostly this is the list of paths made for each device: when a device is gone, sysfs can no
// longer tell what its links were. The list is a log in one half of the file. A change is appended
// and then published by a single store, and compaction writes the other half before switching to
// it, so the file is whole at every instant.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "lib/os/mapping.h"

namespace splinit::ueventd {

struct DeviceRecord {
  std::string device_path;
  std::vector<std::string> nodes;
  std::vector<std::string> links;  // To nodes[0].
  bool operator==(const DeviceRecord&) const = default;
};

// Safe to use from several threads.
class DeviceDatabase {
 public:
  enum Counter {
    kColdbootDone,
    kDropsCovered,    // The socket's count of dropped events when the last scan began.
    kModulesPending,  // Whether some modalias was taken from the socket and not yet served.
    kCounterCount
  };

  explicit DeviceDatabase(os::Mapping memory);
  static absl::StatusOr<os::Mapping> Map(int fd);

  uint32_t Get(Counter counter) const;
  void Set(Counter counter, uint32_t value);

  // A device's key is its type and numbers, such as "b8:0". An unknown one has an empty record,
  // and storing an empty record forgets it.
  DeviceRecord Find(const std::string& key) const;
  absl::Status Store(const std::string& key, const DeviceRecord& record);
  std::map<std::string, DeviceRecord> All() const;

 private:
  struct Header;
  Header& header() const;
  char* Half(uint32_t index) const;
  void Index(std::string_view entry);
  void Compact();

  os::Mapping memory_;
  mutable std::mutex mutex_;
  std::map<std::string, std::string_view, std::less<>> entries_;  // Into the log.
  size_t live_bytes_ = 0;
};

}  // namespace splinit::ueventd
