#include "subcontextd/system/system_state.h"

#include "lib/os/log.h"

namespace splinit::subcontextd {

// The ids of Android and of its C library need no look at a file.
absl::StatusOr<uid_t> SystemState::FindUser(std::string_view name) const {
  auto id = fixed_ids_.User(name);
  return id.ok() && conventions_.android_ids ? id : ReadUsers().User(name);
}

absl::StatusOr<gid_t> SystemState::FindGroup(std::string_view name) const {
  auto id = fixed_ids_.Group(name);
  return id.ok() && conventions_.android_ids ? id : ReadUsers().Group(name);
}

SystemState::SystemState(const os::Place& place, os::Conventions conventions,
                         std::atomic<bool>& charting)
    : place_(place),
      conventions_(std::move(conventions)),
      fixed_ids_(conventions_.android_ids ? os::UserDatabase::OfLibc() : os::UserDatabase()),
      has_selinux_(place.own_kernel && selinux::IsEnabled()),
      properties_([this](std::string_view name) {
        // The reader may not be shared until it has found the properties.
        const std::lock_guard lock(mutex_);
        return reader_.Get(name);
      }),
      cgroups_(place, conventions_),
      bootchart_(charting, properties_) {}

selinux::FileContexts SystemState::file_contexts() {
  std::unique_lock lock(mutex_);
  if (!file_contexts_) {
    lock.unlock();
    selinux::FileContexts loaded = selinux::FileContexts::ForThisSystem();
    lock.lock();
    file_contexts_ = std::move(loaded);
  }
  return *file_contexts_;
}

std::string SystemState::LabelFor(const std::string& path, mode_t type) {
  return has_selinux_ ? file_contexts().Lookup(path, type) : "";
}

std::shared_ptr<const ProfileConfig> SystemState::task_profiles() {
  std::unique_lock lock(mutex_);
  if (!task_profiles_) {
    lock.unlock();
    std::vector<std::string> problems;
    auto loaded = std::make_shared<ProfileConfig>(LoadTaskProfiles(properties_, problems));
    lock.lock();
    if (!task_profiles_) {
      for (const std::string& problem : problems) os::LogError(problem);
      task_profiles_ = std::move(loaded);
    }
  }
  return task_profiles_;
}

void SystemState::Reload(std::vector<std::string>& problems) {
  cgroups_.Configure(LoadCgroups(properties_, problems));
  const std::lock_guard lock(mutex_);
  file_contexts_.reset();
  task_profiles_.reset();
}

}  // namespace splinit::subcontextd
