// Loads modules by modalias, in order, on a thread that exists while there is work. A module's
// start-up may wait for firmware, which the thread that follows events must be free to serve.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "lib/modules/loader.h"
#include "ueventd/device_database.h"

namespace splinit::ueventd {

class ModuleQueue {
 public:
  // `on_idle` is called, on the queue's thread, each time that the queue runs empty.
  ModuleQueue(modules::LoaderOptions options, DeviceDatabase& database,
              std::function<void()> on_idle)
      : options_(std::move(options)), database_(database), on_idle_(std::move(on_idle)) {}
  // Waits until the queue is empty.
  ~ModuleQueue();

  // False while none of the folders exists, which spares a scan of every device.
  bool has_modules() const;
  void Add(const std::vector<std::string>& modaliases);
  bool idle() const;

 private:
  void Work();

  const modules::LoaderOptions options_;
  DeviceDatabase& database_;
  const std::function<void()> on_idle_;
  std::unique_ptr<modules::Loader> loader_;
  mutable std::mutex mutex_;
  std::condition_variable emptied_;
  std::deque<std::string> aliases_;  // The first is being loaded.
};

}  // namespace splinit::ueventd
