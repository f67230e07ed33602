// The cgroup hierarchies, and the cgroups of each running service.
//
//   A Linux root         <v2 root>/splinit/NAME.service
//   Android from 12      <v2 root>/uid_U/pid_P, in some releases below system/ or apps/
//   Android up to 11     /acct/uid_U/pid_P
//
// Memory limits with cgroup v1 add /dev/memcg/NAME.service, or /dev/memcg/apps/uid_U/pid_P. Up to
// Android 11 that takes the place of the one in /acct.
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

#include "lib/os/conventions.h"
#include "lib/os/place.h"
#include "lib/os/unique_fd.h"
#include "protocol/subcontextd.model.h"
#include "subcontextd/cgroups/config.h"
#include "subcontextd/cgroups/folder.h"
#include "subcontextd/cgroups/pid_cgroup.h"
#include "subcontextd/dispatch/step_status.h"

namespace splinit::subcontextd {

bool IsCgroupFileSystem(const std::string& path);

// Where a new process goes. In the paths, "<pid>" stands for that process.
struct ServiceCgroups {
  os::UniqueFd named;  // Its NAME.service in the v2 hierarchy, if it gets one.
  bool named_is_new = false;
  std::vector<PidCgroup> by_pid;  // That of the v2 hierarchy comes last.
  std::string unified_path;       // Empty if it has none in the v2 hierarchy.
  std::string memory_path;        // Likewise for the v1 memory hierarchy.
};

class Cgroups {
 public:
  struct View {
    CgroupConfig config;
    os::UniqueFd unified;  // The v2 root. Invalid if there is none to write to.
    // Also true in an Android system that a release without pid_P has started.
    bool has_named = false;
  };

  // One run of a service.
  struct Run {
    std::string service;
    model::FirstProcess origin;
  };

  Cgroups(const os::Place& place, const os::Conventions& conventions)
      : place_(place),
        by_pid_(conventions.cgroups_by_pid),
        in_v2_(conventions.service_cgroups_in_v2) {}

  // Takes a new configuration, and looks for the v2 hierarchy.
  void Configure(CgroupConfig config);
  std::shared_ptr<const View> view() const;

  // Lets services' cgroups use a v2 controller. A PidCgroup needs its `activations` too.
  absl::Status Activate(std::string_view controller) const;

  // First waits, briefly, for the processes of the service's last run to die.
  absl::StatusOr<ServiceCgroups> Prepare(const std::string& service, uid_t user, bool with_memcg);
  // Signals the run's cgroup, except for the members of `spared_group`. False if it has none.
  bool Signal(const Run& run, int signal, pid_t spared_group) const;
  // False only if it has no cgroup, or one without a process.
  bool IsPopulated(const Run& run) const;
  // Whether the process is in the run's cgroup. Nothing if it has none.
  std::optional<bool> Holds(const Run& run, pid_t pid) const;
  // Does not wait. If `kill` is set, the cgroups go as soon as their last process has.
  void Remove(const Run& run, bool kill);

 private:
  absl::StatusOr<ServiceCgroups> PrepareNamed(const View& view, const std::string& service,
                                              bool with_memcg) const;
  absl::StatusOr<ServiceCgroups> PrepareByPid(const View& view, uid_t user, bool with_memcg) const;
  // Where a controller of version 1 would be mounted. Empty if it is not ours to use.
  std::string LegacyRoot(const View& view, std::string_view controller) const;
  bool MayUseUnified(const View& view) const;
  // All that the run may have, the one that follows its processes best first.
  std::vector<CgroupFolder> FoldersOf(const View& view, const Run& run) const;
  std::optional<CgroupFolder> Find(const View& view, const Run& run) const;

  const os::Place place_;
  const bool by_pid_;
  const bool in_v2_;
  mutable std::mutex mutex_;
  std::shared_ptr<const View> view_ = std::make_shared<View>();
  std::multiset<std::string> draining_;
  std::condition_variable drained_;
};

}  // namespace splinit::subcontextd
