// What services have written, in files of bounded size on tmpfs.
//
// Each service has two, NAME#new and NAME#old, of records: a time, a length, the bytes. The bytes
// are spliced from the service's FIFO, so at every instant they are in one or the other.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "protocol/control.model.h"

namespace splinit::engine {

// A third file, of output_forwarder.h.
inline constexpr char kSentSuffix[] = "#sent";

class OutputLog {
 public:
  static constexpr size_t kGenerationSize = 64 << 10;

  explicit OutputLog(int directory) : directory_(directory) {}

  // Moves what `fifo` holds now into the log, and adds it to `copy`.
  void Take(const std::string& service, int fifo, std::vector<model::LogChunk>& copy);
  // By time. An empty name stands for all services.
  std::vector<model::LogChunk> Read(const std::string& service) const;
  std::vector<model::LogChunk> ReadIf(
      const std::function<bool(const std::string& service)>& wants) const;
  void Remove(const std::string& service);

 private:
  bool Append(const std::string& service, int fifo, size_t length,
              std::vector<model::LogChunk>& copy);

  const int directory_;
  std::map<std::string, size_t> sizes_;  // Of the new files that have been looked at.
};

}  // namespace splinit::engine
