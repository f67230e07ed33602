// Carries services' output to one kind of sink, on a thread, so that a slow disk or reader holds up
// neither the engine nor a service. What a sink refuses is tried again with the next output; beyond
// a bound, the oldest is dropped and a line counts it.
//
// NAME#sent, beside the service's kept output, says how far it has got, and a new engine goes on
// from there. One that is killed in the middle of a write repeats that batch.
#pragma once

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "init-core/engine/output_sinks.h"
#include "lib/os/clock.h"
#include "protocol/control.model.h"

namespace splinit::engine {

class OutputForwarder {
 public:
  static constexpr size_t kMaxBacklogBytes = 1 << 20;  // For each service.

  OutputForwarder(int output_directory, OutputSink sink)
      : directory_(output_directory), sink_(sink) {}
  ~OutputForwarder();

  void Add(const model::LogDestination& to, model::LogChunk chunk);
  // Adds what an earlier engine has not sent of one service's kept output.
  void Resume(const model::LogDestination& to, std::vector<model::LogChunk> kept);
  // Tries everything once more, unfinished lines too, and waits for that until `deadline`.
  void Flush(os::Nanos deadline);

 private:
  struct Backlog {
    model::LogDestination to;
    std::deque<model::LogChunk> chunks;
    size_t size = 0;
    size_t lost = 0;
    bool is_fresh = false;  // It has not been tried since it grew.
    bool is_failing = false;
  };

  void Run();
  // Whether an unfinished line is left. Unlocks for the time of the write.
  bool Send(const std::string& service, bool with_unfinished, std::unique_lock<std::mutex>& lock);
  void SaveProgress(const std::string& service, int64_t time, uint64_t bytes_left) const;

  const int directory_;
  const OutputSink sink_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::map<std::string, Backlog> backlogs_;
  bool has_news_ = false;
  bool flushes_ = false;
  bool quits_ = false;
  std::thread thread_;  // Started by the first output.
};

}  // namespace splinit::engine
