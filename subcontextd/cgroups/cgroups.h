// The cgroup hierarchies, and a cgroup for each running service: <v2 root>/splinit/NAME.service.
//
// On a kernel of our own the hierarchies are mounted from cgroups.json. A container mounts none,
// and uses a v2 hierarchy only if it was given one of its own. All state is the kernel's, so a new
// daemon finds what its predecessor left. Safe to use from several threads.
#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <set>

#include "lib/os/place.h"
#include "lib/os/unique_fd.h"
#include "subcontextd/cgroups/config.h"
#include "subcontextd/dispatch/step_status.h"

namespace splinit::subcontextd {

bool IsCgroupFileSystem(const std::string& path);

class Cgroups {
 public:
  struct View {
    CgroupConfig config;
    os::UniqueFd services;  // Invalid if there is no v2 hierarchy to write to.

    std::string PathOf(std::string_view service) const;
    // The service's group in the v1 memory hierarchy. Empty if none is configured.
    std::string LegacyMemoryPathOf(std::string_view service) const;
  };

  struct ServiceCgroup {
    os::UniqueFd directory;  // Invalid where there are no cgroups.
    bool is_new = false;
  };

  explicit Cgroups(const os::Place& place) : place_(place) {}

  // Takes a new configuration, and looks for the v2 hierarchy.
  void Configure(CgroupConfig config);
  std::shared_ptr<const View> view() const;

  // Lets services' cgroups use a v2 controller.
  absl::Status Activate(std::string_view controller) const;

  // First waits, briefly, for the processes of the service's last run to die.
  absl::StatusOr<ServiceCgroup> Create(const std::string& service);
  // Signals the service's cgroup, except for the members of `spared_group`. False if it has none.
  bool Signal(const std::string& service, int signal, pid_t spared_group) const;
  // False only if it has no cgroup, or one without a process.
  bool IsPopulated(const std::string& service) const;
  // Whether the process is in the service's cgroup. Nothing if the service has none.
  std::optional<bool> Holds(const std::string& service, pid_t pid) const;
  // Does not wait. If `kill` is set, the cgroup goes as soon as its last process has.
  void Remove(const std::string& service, bool kill);

 private:
  const os::Place place_;
  mutable std::mutex mutex_;
  std::shared_ptr<const View> view_ = std::make_shared<View>();
  std::set<std::string> draining_;
  std::condition_variable drained_;
};

}  // namespace splinit::subcontextd
