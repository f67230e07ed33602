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
  // With the path of a `modprobe`, that does the loading, by the distribution's settings.
  ModuleQueue(modules::LoaderOptions options, DeviceDatabase& database,
              std::function<void()> on_idle, std::string modprobe = "")
      : options_(std::move(options)),
        modprobe_(std::move(modprobe)),
        database_(database),
        on_idle_(std::move(on_idle)) {}
  // Waits until the queue is empty.
  ~ModuleQueue();

  // False while none of the folders exists, which spares a scan of every device.
  bool has_modules() const;
  void Add(const std::vector<std::string>& modaliases);
  bool idle() const;

 private:
  void Work();
  void Load(const std::vector<std::string>& aliases);

  const modules::LoaderOptions options_;
  const std::string modprobe_;
  DeviceDatabase& database_;
  const std::function<void()> on_idle_;
  std::unique_ptr<modules::Loader> loader_;
  mutable std::mutex mutex_;
  std::condition_variable emptied_;
  std::deque<std::string> aliases_;  // With those that are being loaded.
};

}  // namespace splinit::ueventd
