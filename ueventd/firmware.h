// Answers the kernel's firmware requests, each on a thread of its own.
//
// A request stays in /sys/class/firmware until it is answered, and a transfer starts afresh with
// each attempt, so one that a dying ueventd left half done is simply served again.
#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "ueventd/dev_tree.h"

namespace splinit::ueventd {

class FirmwareServer {
 public:
  explicit FirmwareServer(const Setup& setup) : setup_(setup) {}
  // Waits for the requests in flight.
  ~FirmwareServer();

  // Returns at once.
  void Serve(const devices::Uevent& request);

 private:
  void Work(devices::Uevent request);

  const Setup& setup_;
  std::mutex mutex_;
  std::condition_variable finished_;
  // By device path: the requests in flight, each with the one that came for that path meanwhile.
  std::map<std::string, std::optional<devices::Uevent>> active_;
};

}  // namespace splinit::ueventd
