#include "propertyd/main.h"

#include <kj/async-unix.h>
#include <malloc.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <algorithm>

#include "lib/ipc/daemon.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"
#include "lib/os/place.h"
#include "lib/props/validate.h"
#include "lib/selinux/capabilities.h"
#include "lib/selinux/selinux.h"
#include "propertyd/service/engine_link.h"
#include "propertyd/sources/devices.h"
#include "propertyd/sources/loader.h"

namespace splinit::propertyd {
namespace {

Access LoadAccess(bool has_selinux, const os::Conventions& conventions) {
  if (has_selinux) return Access(Policy::OfKernel());
  std::vector<model::Finding> findings;
  Access access(LoadGrants("", conventions, findings), conventions);
  LogFindings(findings);
  return access;
}

Database::Seed ReadSeed(const ipc::Daemon& daemon, const Access& access, bool has_selinux,
                        const os::Conventions& conventions) {
  std::vector<model::Finding> findings;
  Database::Seed seed{.info = LoadContexts("", findings),
                      .options = {.labelled = has_selinux,
                                  .file_contexts = selinux::FileContexts::ForThisSystem()}};
  const props::PropertyInfo info(seed.info.data());
  const bool audit = has_selinux && !selinux::IsEnforcing();  // No error tells of it then.
  const auto check = [&](std::string_view name, std::string_view value, bool vendor) {
    if (vendor) RETURN_IF_ERROR(access.CheckVendorSet(name, info, audit));
    return props::CheckType(info.TypeOf(name), value);
  };
  seed.defaults = LoadDefaults(props::BootArguments::ForThisPlace(daemon.welcome().boot_arguments),
                               {"", check, &findings, conventions});
  LogFindings(findings);
  seed.refusals = std::move(findings);
  return seed;
}

// Takes all the descriptors that it may, and returns how many are left for waiting clients.
size_t RoomForWaitingClients() {
  constexpr rlim_t kOthers = Server::kMaxSlowClients + 64;
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = std::min(limit.rlim_max, kOthers + Service::kMaxWaitingClients);
  setrlimit(RLIMIT_NOFILE, &limit);
  return std::max(limit.rlim_cur, kOthers + 16) - kOthers;
}

// Keeps dev.mnt.* in step with the mounts.
class MountWatcher {
 public:
  MountWatcher(ipc::Daemon& daemon, os::UniqueFd mounts, const Store& store, Service& service,
               const os::Conventions& conventions)
      : mounts_(std::move(mounts)),
        observer_(daemon.port(), mounts_.get(), kj::UnixEventPort::FdObserver::OBSERVE_URGENT),
        service_(service),
        in_three_layers_(conventions.names_layers_of_mounts) {
    for (PropertyId id = 0; id < store.count(); ++id) {
      if (store.Name(id).starts_with(kMountPrefix))
        published_.emplace(store.Name(id), store.Value(id));
    }
    daemon.Spawn(Follow());
  }

 private:
  kj::Promise<void> Follow() {
    const MountChanges changes =
        UpdateMountProperties(published_, MountProperties("", in_three_layers_));
    for (const auto& [name, value] : changes.sets)
      service_.SetOwn(name, value, "init, from the mounts");
    if (!changes.left_out.empty() && !std::exchange(has_warned_, true)) {
      os::LogWarning(changes.left_out, " and those of later mounts are not set: ", kMaxMountPoints,
                     " mount points have had such properties, which is the limit");
    }
    return observer_.whenUrgentDataAvailable().then([this] { return Follow(); });
  }

  os::UniqueFd mounts_;
  kj::UnixEventPort::FdObserver observer_;
  Service& service_;
  const bool in_three_layers_;
  std::map<std::string, std::string> published_;
  bool has_warned_ = false;
};

}  // namespace

void Main() {
  // The disk's thread needs no heap of its own.
  mallopt(M_ARENA_MAX, 1);
  umask(022);
  ipc::Daemon daemon("propertyd");
  // The areas are read-only files, and /data belongs to system.
  if (const absl::Status kept = selinux::KeepCapabilities({CAP_DAC_OVERRIDE}); !kept.ok()) {
    os::LogWarning(kept.message());
  }
  const bool own_kernel = os::HasOwnKernel();
  const bool has_selinux = selinux::IsEnabled();
  const os::Nanos start = os::Now();
  const auto conventions = os::Conventions::Choose(daemon.welcome().boot_arguments);
  Access access = LoadAccess(has_selinux, conventions);
  const auto opened = Database::Open(
      daemon.Descriptor(ipc::descriptor::kPropertyState), Cat(os::RuntimeRoot(), props::kDirectory),
      [&] { return ReadSeed(daemon, access, has_selinux, conventions); });
  if (!opened.ok()) ipc::Daemon::Fail(Std(opened.status().message()));
  Database& database = **opened;
  malloc_trim(0);
  os::LogDebug(database.store().count(), " properties in ", database.store().info().context_count(),
               " contexts are ready after ", (os::Now() - start) / 1000, " us");

  Service service(database, std::move(access), "", RoomForWaitingClients(),
                  conventions.state_folder);
  Server server(service, daemon.Descriptor(ipc::descriptor::kPropertySocket),
                daemon.Descriptor(ipc::descriptor::kSystemPropertySocket));

  // Sysfs gives no notice of a new controller. A script needs it only after a property has changed.
  bool seeks_usb = own_kernel;
  const auto seek_usb_controller = [&] {
    seeks_usb = seeks_usb && database.store().Get(kUsbController).empty();
    if (auto controller = seeks_usb ? FirstUsbController("") : std::nullopt) {
      seeks_usb = false;
      service.SetOwn(kUsbController, *controller, "init, from /sys/class/udc");
    }
  };
  seek_usb_controller();
  std::optional<MountWatcher> mount_watcher;
  if (own_kernel) {
    if (auto mounts = os::Open("/proc/self/mountinfo", O_RDONLY); mounts.ok()) {
      mount_watcher.emplace(daemon, *std::move(mounts), database.store(), service, conventions);
    } else {
      os::LogWarning(kMountPrefix, "* will not be set: ", mounts.status().message());
    }
  }

  daemon.ServeEngine(kj::heap<EngineLink>(daemon, database, service, server, seek_usb_controller));
  daemon.Spawn(daemon.WhileReadable(server.fd(), [&] { return server.Turn(); }));
  daemon.Spawn(daemon.WhileReadable(service.disk_fd(), [&] {
    service.CollectFromDisk();
    return false;
  }));
  daemon.Run();
}

}  // namespace splinit::propertyd
