#include "subcontextd/cgroups/cgroups.h"

#include <linux/magic.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include <algorithm>
#include <csignal>

#include "absl/strings/numbers.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/process.h"
#include "lib/text/lines.h"
#include "subcontextd/dispatch/workers.h"

namespace splinit::subcontextd {
namespace {

constexpr char kServicesFolder[] = "/splinit";
constexpr os::Nanos kDrainTimeout = 2 * os::kSecond;

// The suffix keeps a service from being named like one of the kernel's files.
std::string FolderOf(std::string_view service) { return Cat(service, ".service"); }

absl::Status WriteControl(int directory, const std::string& path, std::string_view value) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::Open(path, O_WRONLY, 0, directory));
  return Annotate(os::WriteAll(file.get(), value), path);
}

std::set<pid_t> Members(int directory, const std::string& folder) {
  std::set<pid_t> members;
  const auto file = os::Open(folder + "/cgroup.procs", O_RDONLY, 0, directory);
  const std::string list = file.ok() ? os::ReadAll(file->get()).value_or("") : "";
  for (const std::string_view line : text::Split(list, '\n')) {
    // A process in another PID namespace shows as 0.
    if (pid_t pid = 0; absl::SimpleAtoi(Absl(line), &pid) && pid > 0) members.insert(pid);
  }
  return members;
}

// A service may have made cgroups below its own. The deepest come first, and `folder` last.
std::vector<std::string> WithDescendants(int directory, const std::string& folder) {
  std::vector<std::string> folders;
  struct stat info {};
  if (fstatat(directory, folder.c_str(), &info, 0) != 0 || !S_ISDIR(info.st_mode)) return folders;
  if (info.st_nlink > 2) {
    for (const std::string& name : os::NamesIn(folder, directory)) {
      for (std::string& inner : WithDescendants(directory, Cat(folder, "/", name))) {
        folders.push_back(std::move(inner));
      }
    }
  }
  folders.push_back(folder);
  return folders;
}

bool SignalCgroup(int directory, const std::string& folder, int signal, pid_t spared_group) {
  if (signal == SIGKILL && WriteControl(directory, folder + "/cgroup.kill", "1").ok()) return true;
  const std::vector<std::string> folders = WithDescendants(directory, folder);
  for (const std::string& each : folders) {
    std::vector<os::ProcessHandle> handles;
    for (const pid_t pid : Members(directory, each)) {
      if (getpgid(pid) != spared_group) handles.emplace_back(pid);
    }
    if (handles.empty()) continue;
    // A number that is listed both before and after its handle was taken has not been reused.
    const std::set<pid_t> members = Members(directory, each);
    for (const os::ProcessHandle& handle : handles) {
      if (members.contains(handle.pid())) handle.Signal(signal);
    }
  }
  return !folders.empty();
}

void Drain(int directory, const std::string& folder) {
  const auto events = os::Open(folder + "/cgroup.events", O_RDONLY, 0, directory);
  const os::Nanos deadline = os::Now() + kDrainTimeout;
  while (events.ok() && os::Now() < deadline) {
    lseek(events->get(), 0, SEEK_SET);
    if (os::ReadAll(events->get()).value_or("").find("populated 1") == std::string::npos) break;
    // The timeout is for kernels without cgroup.kill, where a fork can outrun one round.
    pollfd change{.fd = events->get(), .events = POLLPRI};
    if (poll(&change, 1, 50) == 0) SignalCgroup(directory, folder, SIGKILL, 0);
  }
  for (const std::string& each : WithDescendants(directory, folder)) {
    unlinkat(directory, each.c_str(), AT_REMOVEDIR);
  }
}

// A container's own hierarchy is rooted below the host's, at the cgroup that holds its PID 1.
bool IsDelegated(const std::string& root) {
  return os::Exists(root + "/cgroup.type") && Members(AT_FDCWD, root).contains(1);
}

}  // namespace

bool IsCgroupFileSystem(const std::string& path) {
  struct statfs system {};
  return statfs(path.c_str(), &system) == 0 &&
         (system.f_type == CGROUP_SUPER_MAGIC || system.f_type == CGROUP2_SUPER_MAGIC);
}

std::string Cgroups::View::PathOf(std::string_view service) const {
  return Cat(config.unified.path, kServicesFolder, "/", FolderOf(service));
}

std::string Cgroups::View::LegacyMemoryPathOf(std::string_view service) const {
  const auto memory = config.legacy.find("memory");
  return memory == config.legacy.end() ? "" : Cat(memory->second.path, "/", FolderOf(service));
}

void Cgroups::Configure(CgroupConfig config) {
  auto view = std::make_shared<View>(View{.config = std::move(config)});
  const std::string& root = view->config.unified.path;
  if (IsCgroupFileSystem(root) && os::Exists(root + "/cgroup.controllers") &&
      (place_.own_kernel || IsDelegated(root))) {
    const std::string services = root + kServicesFolder;
    if (mkdir(services.c_str(), 0755) == 0 || errno == EEXIST) {
      view->services.Reset(open(services.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    }
  }
  const std::lock_guard lock(mutex_);
  // Running services must stay reachable, even if their hierarchy has been mounted over.
  if (!view->services.valid() && view_->services.valid()) {
    view->services.Reset(fcntl(view_->services.get(), F_DUPFD_CLOEXEC, 0));
  }
  view_ = std::move(view);
}

std::shared_ptr<const Cgroups::View> Cgroups::view() const {
  const std::lock_guard lock(mutex_);
  return view_;
}

absl::Status Cgroups::Activate(std::string_view controller) const {
  const std::shared_ptr<const View> held = view();
  if (!held->services.valid()) return Skipped(reason::kNoCgroups);
  for (const char* file : {"../cgroup.subtree_control", "cgroup.subtree_control"}) {
    const absl::Status status = WriteControl(held->services.get(), file, Cat("+", controller));
    if (absl::IsNotFound(status) || (!status.ok() && !place_.own_kernel)) {
      return Skipped(reason::kNoCgroups);
    }
    RETURN_IF_ERROR(Annotate(status, Cat("cannot activate the controller ", controller)));
  }
  return absl::OkStatus();
}

absl::StatusOr<Cgroups::ServiceCgroup> Cgroups::Create(const std::string& service) {
  std::unique_lock lock(mutex_);
  drained_.wait(lock, [&] { return !draining_.contains(service); });
  const std::shared_ptr<const View> held = view_;
  lock.unlock();

  ServiceCgroup cgroup;
  if (!held->services.valid()) return cgroup;
  const int services = held->services.get();
  const std::string folder = FolderOf(service);
  const auto make = [&] { return mkdirat(services, folder.c_str(), 0755) == 0; };
  cgroup.is_new = make() || (errno == EEXIST &&
                             unlinkat(services, folder.c_str(), AT_REMOVEDIR) == 0 && make());
  if (!cgroup.is_new && errno != EBUSY) {
    return ErrnoError("cannot make the cgroup ", held->PathOf(service));
  }
  ASSIGN_OR_RETURN(cgroup.directory, os::Open(folder, O_RDONLY | O_DIRECTORY, 0, services));
  return cgroup;
}

bool Cgroups::Signal(const std::string& service, int signal, pid_t spared_group) const {
  const std::shared_ptr<const View> held = view();
  return held->services.valid() &&
         SignalCgroup(held->services.get(), FolderOf(service), signal, spared_group);
}

bool Cgroups::IsPopulated(const std::string& service) const {
  const std::shared_ptr<const View> held = view();
  if (!held->services.valid()) return false;
  const auto events =
      os::Open(FolderOf(service) + "/cgroup.events", O_RDONLY, 0, held->services.get());
  if (!events.ok()) return !absl::IsNotFound(events.status());
  return os::ReadAll(events->get()).value_or("").find("populated 0") == std::string::npos;
}

std::optional<bool> Cgroups::Holds(const std::string& service, pid_t pid) const {
  const std::shared_ptr<const View> held = view();
  if (!held->services.valid()) return std::nullopt;
  const auto folders = WithDescendants(held->services.get(), FolderOf(service));
  if (folders.empty()) return std::nullopt;
  return std::ranges::any_of(folders, [&](const std::string& folder) {
    return Members(held->services.get(), folder).contains(pid);
  });
}

void Cgroups::Remove(const std::string& service, bool kill) {
  const std::shared_ptr<const View> held = view();
  const auto remove_legacy = [this, path = held->LegacyMemoryPathOf(service)] {
    if (place_.own_kernel && !path.empty()) rmdir(path.c_str());
  };
  if (!held->services.valid() ||
      unlinkat(held->services.get(), FolderOf(service).c_str(), AT_REMOVEDIR) == 0 ||
      errno != EBUSY || !kill) {
    return remove_legacy();
  }

  const std::lock_guard lock(mutex_);
  if (!draining_.insert(service).second) return;
  const absl::Status started = StartThread([this, held, service, remove_legacy] {
    Drain(held->services.get(), FolderOf(service));
    remove_legacy();
    const std::lock_guard done(mutex_);
    draining_.erase(service);
    drained_.notify_all();
  });
  if (!started.ok()) draining_.erase(service);
}

}  // namespace splinit::subcontextd
