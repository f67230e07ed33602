// Samples /proc five times a second into /data/bootchart, in the format of Android's init.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "lib/os/status.h"
#include "lib/text/expand.h"

namespace splinit::subcontextd {

class Bootchart {
 public:
  // `charting` outlives the daemon, so that its successor can go on with the same logs.
  Bootchart(std::atomic<bool>& charting, const text::PropertyLookup& properties)
      : charting_(charting), properties_(properties) {}

  // Does nothing unless /data/bootchart/enabled exists.
  absl::Status Start();
  absl::Status Resume();
  // Returns once the last sample is written.
  void Stop();

 private:
  absl::Status StartSampler(bool fresh);
  absl::Status Sample(bool fresh);

  std::atomic<bool>& charting_;
  const text::PropertyLookup& properties_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool sampling_ = false;
};

}  // namespace splinit::subcontextd
