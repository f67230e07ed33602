// Tells whether a pid still is a process that this daemon launched, without a look into /proc,
// which costs several times as much as the signal that it guards. It knows nothing before
// Linux 6.9, or of what a predecessor launched. Safe to use from several threads.
#pragma once

#include <mutex>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "lib/os/process.h"

namespace splinit::subcontextd {

class LaunchedProcesses {
 public:
  void Add(pid_t pid, os::Nanos born_at) {
    if (!has_serials_) return;
    const uint64_t serial = os::ProcessHandle(pid).Serial();
    const std::lock_guard lock(mutex_);
    by_pid_[pid] = {serial, born_at};
  }

  void Remove(pid_t pid) {
    const std::lock_guard lock(mutex_);
    by_pid_.erase(pid);
  }

  std::optional<os::Nanos> BirthOf(const os::ProcessHandle& process) {
    const std::lock_guard lock(mutex_);
    const auto found = by_pid_.find(process.pid());
    if (found == by_pid_.end() || found->second.serial == 0 ||
        found->second.serial != process.Serial()) {
      return std::nullopt;
    }
    return found->second.born_at;
  }

 private:
  struct Birth {
    uint64_t serial;
    os::Nanos born_at;
  };

  // Older kernels give all pidfds one inode.
  const bool has_serials_ = os::ProcessHandle(1).Serial() != os::ProcessHandle(getpid()).Serial();
  std::mutex mutex_;
  // Nodes would lie among what a burst of launches frees, and keep all its pages.
  absl::flat_hash_map<pid_t, Birth> by_pid_;
};

}  // namespace splinit::subcontextd
