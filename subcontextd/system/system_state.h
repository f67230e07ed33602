// What commands and launches share. Everything here is read from the system when it is first
// needed, so a new daemon starts with nothing lost. Safe to use from several threads.
#pragma once

#include <memory>
#include <mutex>

#include "lib/os/users.h"
#include "lib/props/reader.h"
#include "lib/selinux/file_contexts.h"
#include "subcontextd/cgroups/cgroups.h"
#include "subcontextd/dispatch/step_status.h"
#include "subcontextd/system/bootchart.h"
#include "subcontextd/system/launched_processes.h"

namespace splinit::subcontextd {

class SystemState {
 public:
  SystemState(const os::Place& place, os::Conventions conventions, std::atomic<bool>& charting);

  const os::Place& place() const { return place_; }
  const os::Conventions& conventions() const { return conventions_; }
  bool has_selinux() const { return has_selinux_; }
  const text::PropertyLookup& properties() const { return properties_; }
  Cgroups& cgroups() { return cgroups_; }
  LaunchedProcesses& launched() { return launched_; }
  Bootchart& bootchart() { return bootchart_; }

  // By the passwd and group files as they are now.
  os::UserDatabase ReadUsers() const { return os::UserDatabase::Load("", conventions_); }
  absl::StatusOr<uid_t> FindUser(std::string_view name) const;
  absl::StatusOr<gid_t> FindGroup(std::string_view name) const;

  selinux::FileContexts file_contexts();
  // The label for a new file, or the empty string. `type` is S_IFDIR or its like.
  std::string LabelFor(const std::string& path, mode_t type);
  std::shared_ptr<const ProfileConfig> task_profiles();

  // Reads cgroups.json, and forgets the other files: a partition may have brought more.
  void Reload(std::vector<std::string>& problems);

 private:
  const os::Place place_;
  const os::Conventions conventions_;
  const os::UserDatabase fixed_ids_;
  const bool has_selinux_;
  props::Reader reader_;
  const text::PropertyLookup properties_;
  Cgroups cgroups_;
  LaunchedProcesses launched_;
  Bootchart bootchart_;

  // Never held while a file is read: that may hang.
  std::mutex mutex_;
  std::optional<selinux::FileContexts> file_contexts_;
  std::shared_ptr<const ProfileConfig> task_profiles_;
};

}  // namespace splinit::subcontextd
