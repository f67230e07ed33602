#include "ueventd/module_queue.h"

#include <algorithm>
#include <thread>

#include "lib/os/files.h"
#include "lib/os/helper.h"
#include "lib/os/log.h"

namespace splinit::ueventd {

ModuleQueue::~ModuleQueue() {
  std::unique_lock lock(mutex_);
  emptied_.wait(lock, [this] { return aliases_.empty(); });
}

bool ModuleQueue::has_modules() const {
  return std::any_of(options_.directories.begin(), options_.directories.end(), os::IsDirectory);
}

void ModuleQueue::Add(const std::vector<std::string>& modaliases) {
  if (modaliases.empty()) return;
  const std::lock_guard lock(mutex_);
  database_.Set(DeviceDatabase::kModulesPending, 1);
  if (aliases_.empty()) std::thread(&ModuleQueue::Work, this).detach();
  for (const std::string& alias : modaliases) {
    if (std::find(aliases_.begin(), aliases_.end(), alias) == aliases_.end())
      aliases_.push_back(alias);
  }
}

bool ModuleQueue::idle() const {
  const std::lock_guard lock(mutex_);
  return aliases_.empty();
}

void ModuleQueue::Load(const std::vector<std::string>& aliases) {
  if (!modprobe_.empty()) {
    os::Helper modprobe{.arguments = {modprobe_, "-a", "-b", "-q", "--"},
                        .environment = {"PATH=/usr/sbin:/usr/bin:/sbin:/bin"},
                        .timeout = 180 * os::kSecond};
    modprobe.arguments.insert(modprobe.arguments.end(), aliases.begin(), aliases.end());
    // It fails if any alias has no module, and says itself what else went wrong.
    const absl::Status status = os::RunHelper(modprobe).status();
    if (!status.ok() && !absl::IsUnknown(status)) os::LogError(status.message());
    return;
  }
  if (!loader_) {
    loader_ = std::make_unique<modules::Loader>(options_);
    for (const std::string& problem : loader_->problems()) os::LogError(problem);
  }
  for (const std::string& alias : aliases) {
    const absl::Status status = loader_->Load(alias);
    if (status.ok()) continue;
    // Most devices have no module, and a blocked one is blocked on purpose.
    const bool is_usual = absl::IsNotFound(status) || absl::IsPermissionDenied(status);
    os::Log(is_usual ? os::LogLevel::kDebug : os::LogLevel::kError, "no module loaded for ", alias,
            ": ", status.message());
  }
}

void ModuleQueue::Work() {
  std::unique_lock lock(mutex_);
  while (!aliases_.empty()) {
    const std::vector<std::string> batch(aliases_.begin(), aliases_.end());
    lock.unlock();
    Load(batch);
    lock.lock();
    aliases_.erase(aliases_.begin(), aliases_.begin() + std::ssize(batch));
  }
  database_.Set(DeviceDatabase::kModulesPending, 0);
  on_idle_();
  emptied_.notify_all();
}

}  // namespace splinit::ueventd
