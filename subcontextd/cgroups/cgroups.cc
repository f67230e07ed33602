#include "subcontextd/cgroups/cgroups.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/users.h"
#include "subcontextd/dispatch/workers.h"

namespace splinit::subcontextd {
namespace {

constexpr char kServicesFolder[] = "splinit";
constexpr uid_t kFirstAppId = 10'000;

// The suffix keeps a service from being named like one of the kernel's files.
std::string NamedFolder(std::string_view parent, std::string_view service) {
  return Cat(parent, "/", service, ".service");
}

std::string UnifiedUserFolder(const CgroupConfig& config, uid_t user) {
  const char* parent = user < kFirstAppId ? "system/" : "apps/";
  return Cat(config.readers.separate_apps ? parent : "", "uid_", user);
}

// A container's own hierarchy is rooted below the host's, at the cgroup that holds its PID 1.
bool IsDelegated(const std::string& root) {
  return os::Exists(root + "/cgroup.type") && CgroupFolder{.path = root}.Members().contains(1);
}

bool MayActivate(const CgroupConfig& config, std::string_view controller, uint32_t depth) {
  const auto found = config.unified_controllers.find(controller);
  return found == config.unified_controllers.end() || depth < found->second.max_activation_depth;
}

// Since Android 12, a process's cgroup is owned as the root of its kind is.
std::optional<PidCgroup::Owner> OwnerOfRoot(int root) {
  struct stat info {};
  if (fstat(root, &info) != 0) return std::nullopt;
  return PidCgroup::Owner{info.st_uid, info.st_gid, info.st_mode & 07777, /*of_files=*/true};
}

}  // namespace

bool IsCgroupFileSystem(const std::string& path) {
  struct statfs system {};
  return statfs(path.c_str(), &system) == 0 &&
         (system.f_type == CGROUP_SUPER_MAGIC || system.f_type == CGROUP2_SUPER_MAGIC);
}

void Cgroups::Configure(CgroupConfig config) {
  auto view = std::make_shared<View>(View{.config = std::move(config)});
  const std::string& root = view->config.unified.path;
  if (IsCgroupFileSystem(root) && os::Exists(root + "/cgroup.controllers") &&
      (place_.own_kernel || IsDelegated(root))) {
    const auto make = [&](const char* name) {
      return mkdir(Cat(root, "/", name).c_str(), 0755) == 0 || errno == EEXIST;
    };
    const bool is_usable = !by_pid_ ? make(kServicesFolder)
                           : view->config.readers.separate_apps
                               ? std::ranges::all_of(kAppsAndSystem, make)
                               : place_.own_kernel || access(root.c_str(), W_OK) == 0;
    if (is_usable) view->unified.Reset(open(root.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  }
  const std::lock_guard lock(mutex_);
  // Running services must stay reachable, even if their hierarchy has been mounted over.
  if (!view->unified.valid() && view_->unified.valid()) {
    view->unified.Reset(fcntl(view_->unified.get(), F_DUPFD_CLOEXEC, 0));
  }
  view->has_named =
      view->unified.valid() && CgroupFolder{view->unified.get(), kServicesFolder}.Exists();
  view_ = std::move(view);
}

std::shared_ptr<const Cgroups::View> Cgroups::view() const {
  const std::lock_guard lock(mutex_);
  return view_;
}

absl::Status Cgroups::Activate(std::string_view controller) const {
  const std::shared_ptr<const View> held = view();
  if (!held->unified.valid()) return Skipped(reason::kNoCgroups);
  std::vector<const char*> folders;
  if (MayActivate(held->config, controller, 0)) folders.push_back(".");
  if (!by_pid_) {
    folders.push_back(kServicesFolder);
  } else if (held->config.readers.separate_apps && MayActivate(held->config, controller, 1)) {
    folders.insert(folders.end(), std::begin(kAppsAndSystem), std::end(kAppsAndSystem));
  }
  for (const char* folder : folders) {
    const absl::Status status = CgroupFolder{held->unified.get(), folder}.Write(
        "cgroup.subtree_control", Cat("+", controller));
    if (absl::IsNotFound(status) || (!status.ok() && !place_.own_kernel)) {
      return Skipped(reason::kNoCgroups);
    }
    RETURN_IF_ERROR(Annotate(status, Cat("cannot activate the controller ", controller)));
  }
  return absl::OkStatus();
}

std::string Cgroups::LegacyRoot(const View& view, std::string_view controller) const {
  if (!place_.own_kernel) return "";
  const auto found = view.config.legacy.find(controller);
  if (found != view.config.legacy.end()) return found->second.path;
  if (in_v2_ || view.config.is_from_file) return "";
  // Before Android 10, init.rc mounts them.
  return controller == "memory" ? "/dev/memcg" : "/acct";
}

// Up to Android 11, the v2 hierarchy of cgroups.json is netd's, and init may make nothing in it.
bool Cgroups::MayUseUnified(const View& view) const {
  return view.unified.valid() && (in_v2_ || !view.config.is_from_file || !place_.own_kernel);
}

absl::StatusOr<ServiceCgroups> Cgroups::Prepare(const std::string& service, uid_t user,
                                                bool with_memcg) {
  std::unique_lock lock(mutex_);
  drained_.wait(lock, [&] { return !draining_.contains(service); });
  const std::shared_ptr<const View> held = view_;
  lock.unlock();
  return by_pid_ ? PrepareByPid(*held, user, with_memcg) : PrepareNamed(*held, service, with_memcg);
}

absl::StatusOr<ServiceCgroups> Cgroups::PrepareNamed(const View& view, const std::string& service,
                                                     bool with_memcg) const {
  ServiceCgroups cgroups;
  if (const std::string root = with_memcg ? LegacyRoot(view, "memory") : "";
      !root.empty() && IsCgroupFileSystem(root)) {
    cgroups.memory_path = NamedFolder(root, service);
    RETURN_IF_ERROR(os::MakeDirectories(cgroups.memory_path));
  }
  if (!view.unified.valid()) return cgroups;
  const int root = view.unified.get();
  const std::string folder = NamedFolder(kServicesFolder, service);
  cgroups.unified_path = Cat(view.config.unified.path, "/", folder);
  const auto make = [&] { return mkdirat(root, folder.c_str(), 0755) == 0; };
  cgroups.named_is_new =
      make() || (errno == EEXIST && unlinkat(root, folder.c_str(), AT_REMOVEDIR) == 0 && make());
  if (!cgroups.named_is_new && errno != EBUSY) {
    return ErrnoError("cannot make the cgroup ", cgroups.unified_path);
  }
  ASSIGN_OR_RETURN(cgroups.named, os::Open(folder, O_RDONLY | O_DIRECTORY, 0, root));
  return cgroups;
}

absl::StatusOr<ServiceCgroups> Cgroups::PrepareByPid(const View& view, uid_t user,
                                                     bool with_memcg) const {
  ServiceCgroups cgroups;
  const auto add_legacy = [&](const std::string& root) -> absl::Status {
    ASSIGN_OR_RETURN(os::UniqueFd fd, os::Open(root, O_PATH | O_DIRECTORY));
    const auto owner = in_v2_ ? OwnerOfRoot(fd.get())
                              : PidCgroup::Owner{os::kSystemId, os::kSystemId, 0750, false};
    cgroups.by_pid.push_back({std::move(fd), Cat("uid_", user), {}, owner});
    return absl::OkStatus();
  };
  const std::string memory =
      with_memcg || view.config.memcg_per_app ? LegacyRoot(view, "memory") : "";
  if (!memory.empty() && IsCgroupFileSystem(memory)) {
    const std::string apps = memory + "/apps";
    if (!os::Exists(apps)) RETURN_IF_ERROR(os::MakeDirectories(apps));
    RETURN_IF_ERROR(add_legacy(apps));
    cgroups.memory_path = Cat(apps, "/uid_", user, "/pid_<pid>");
  } else if (const std::string accounts = in_v2_ ? "" : LegacyRoot(view, "cpuacct");
             !accounts.empty() && IsCgroupFileSystem(accounts)) {
    RETURN_IF_ERROR(add_legacy(accounts));
  }
  if (!MayUseUnified(view) || (!in_v2_ && !cgroups.by_pid.empty())) return cgroups;

  PidCgroup unified{.root = os::UniqueFd(fcntl(view.unified.get(), F_DUPFD_CLOEXEC, 0)),
                    .user_folder = UnifiedUserFolder(view.config, user)};
  if (!unified.root.valid()) return ErrnoError("cannot open ", view.config.unified.path);
  if (place_.own_kernel && view.config.is_from_file)
    unified.owner = OwnerOfRoot(unified.root.get());
  const uint32_t depth = view.config.readers.separate_apps ? 2 : 1;
  for (const auto& [name, controller] : view.config.unified_controllers) {
    if (controller.needs_activation && depth < controller.max_activation_depth) {
      unified.activations.push_back("+" + name);
    }
  }
  cgroups.unified_path = Cat(view.config.unified.path, "/", unified.user_folder, "/pid_<pid>");
  cgroups.by_pid.push_back(std::move(unified));
  return cgroups;
}

std::vector<CgroupFolder> Cgroups::FoldersOf(const View& view, const Run& run) const {
  std::vector<CgroupFolder> folders;
  const std::string memory = LegacyRoot(view, "memory");
  if (const auto [pid, user] = run.origin; by_pid_ && pid > 0) {
    if (MayUseUnified(view)) {
      folders.push_back(
          {view.unified.get(), Cat(UnifiedUserFolder(view.config, user), "/pid_", pid)});
    }
    for (const std::string& root :
         {in_v2_ ? "" : LegacyRoot(view, "cpuacct"), memory.empty() ? "" : memory + "/apps"}) {
      if (!root.empty())
        folders.push_back({AT_FDCWD, Cat(root, "/uid_", user, "/pid_", pid), !in_v2_});
    }
  }
  if (view.has_named) {
    folders.push_back({view.unified.get(), NamedFolder(kServicesFolder, run.service)});
  }
  if ((view.has_named || !by_pid_) && !memory.empty()) {
    folders.push_back({.path = NamedFolder(memory, run.service)});
  }
  return folders;
}

std::optional<CgroupFolder> Cgroups::Find(const View& view, const Run& run) const {
  for (CgroupFolder& folder : FoldersOf(view, run)) {
    if (folder.Exists()) return std::move(folder);
  }
  return std::nullopt;
}

bool Cgroups::Signal(const Run& run, int signal, pid_t spared_group) const {
  const std::shared_ptr<const View> held = view();
  return std::ranges::any_of(FoldersOf(*held, run), [&](const CgroupFolder& folder) {
    return folder.Signal(signal, spared_group);
  });
}

bool Cgroups::IsPopulated(const Run& run) const {
  const std::shared_ptr<const View> held = view();
  const auto folder = Find(*held, run);
  return folder && folder->IsPopulated();
}

std::optional<bool> Cgroups::Holds(const Run& run, pid_t pid) const {
  const std::shared_ptr<const View> held = view();
  const auto folder = Find(*held, run);
  return folder ? std::optional(folder->Holds(pid)) : std::nullopt;
}

void Cgroups::Remove(const Run& run, bool kill) {
  const std::shared_ptr<const View> held = view();
  std::vector<CgroupFolder> busy = FoldersOf(*held, run);
  std::erase_if(busy, [](const CgroupFolder& folder) { return folder.Remove(); });
  if (busy.empty() || !kill) return;

  const std::lock_guard lock(mutex_);
  const auto entry = draining_.insert(run.service);
  const absl::Status started = StartThread([this, held, busy = std::move(busy), entry] {
    for (const CgroupFolder& folder : busy) folder.Drain();
    const std::lock_guard done(mutex_);
    draining_.erase(entry);
    drained_.notify_all();
  });
  if (!started.ok()) draining_.erase(entry);
}

}  // namespace splinit::subcontextd
