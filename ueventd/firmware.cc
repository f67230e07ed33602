#include "ueventd/firmware.h"

#include <poll.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include <thread>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "lib/os/files.h"
#include "lib/os/helper.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"

namespace splinit::ueventd {
namespace {

// Wakes a request when its file may have come: at a mount, at a new file in a firmware folder, and
// at the end of the boot.
class ArrivalWatch {
 public:
  explicit ArrivalWatch(const Setup& setup)
      : files_(inotify_init1(IN_CLOEXEC | IN_NONBLOCK)),
        mounts_(open("/proc/self/mounts", O_RDONLY | O_CLOEXEC)) {
    inotify_add_watch(files_.get(), (setup.root + os::kBootingMarkerPath).c_str(),
                      IN_ATTRIB | IN_DELETE_SELF);
    for (const std::string& folder : setup.rules.firmware_directories) {
      inotify_add_watch(files_.get(), (setup.root + folder).c_str(), IN_CLOSE_WRITE | IN_MOVED_TO);
    }
  }

  void Wait() {
    // The limit covers a folder or link that appears without a mount.
    constexpr int kLimitMs = 1000;
    pollfd waits[] = {{files_.get(), POLLIN, 0}, {mounts_.get(), POLLPRI, 0}};
    poll(waits, std::size(waits), kLimitMs);
    char events[4096];
    while (read(files_.get(), events, sizeof events) > 0) {
    }
  }

 private:
  os::UniqueFd files_;
  os::UniqueFd mounts_;
};

std::vector<std::string> FirmwareFolders(const Setup& setup) {
  std::vector<std::string> folders = setup.rules.firmware_directories;
  const auto apexes = os::ListDirectory(setup.root + "/apex");
  for (const std::string& name : apexes.value_or(std::vector<std::string>())) {
    // "name@version" is a second view of "name".
    if (name.find('@') == std::string::npos)
      folders.push_back(Cat("/apex/", name, "/etc/firmware"));
  }
  return folders;
}

absl::StatusOr<os::UniqueFd> OpenFirmware(const Setup& setup, const std::string& name) {
  const std::vector<std::string> folders = FirmwareFolders(setup);
  std::string obstacles;
  for (const std::string& folder : folders) {
    const std::string path = Cat(setup.root, absl::StripSuffix(folder, "/"), "/", name);
    auto file = os::Open(path, O_RDONLY | O_NONBLOCK);
    struct stat info {};
    if (file.ok() && fstat(file->get(), &info) == 0 && S_ISREG(info.st_mode)) return file;
    if (file.ok()) {
      obstacles += Cat("; ", path, " is not a regular file");
    } else if (!absl::IsNotFound(file.status())) {
      obstacles += Cat("; ", file.status().message());
    }
  }
  return absl::NotFoundError(Cat("it is in none of the firmware_directories (",
                                 absl::StrJoin(folders, " "), ")", obstacles));
}

// The name that an external handler gives, or the request's own if none is responsible.
absl::StatusOr<std::string> AskHandler(const Setup& setup, const devices::Uevent& request) {
  for (const devices::FirmwareHandler& handler : setup.rules.firmware_handlers) {
    if (!handler.device_path.Matches(request.path)) continue;
    ASSIGN_OR_RETURN(
        std::string name,
        os::RunHelper({.arguments = absl::StrSplit(handler.command, ' ', absl::SkipEmpty()),
                       .environment = {"DEVPATH=" + request.path, "FIRMWARE=" + request.firmware},
                       .identity = os::Helper::Identity{handler.user, handler.group},
                       .timeout = 30 * os::kSecond}));
    if (name.empty() || !devices::StaysInside(name)) {
      return Invalid(handler.command, " printed '", name, "', which is no name inside a folder");
    }
    return name;
  }
  return request.firmware;
}

absl::StatusOr<os::UniqueFd> AwaitFirmware(const Setup& setup, const devices::Uevent& request) {
  if (!devices::StaysInside(request.firmware)) return Invalid("its name leads out of the folders");
  const auto is_booting = [&] { return os::Exists(setup.root + os::kBootingMarkerPath); };
  std::optional<ArrivalWatch> watch;
  if (is_booting()) watch.emplace(setup);
  absl::StatusOr<std::string> name = absl::NotFoundError("");
  while (true) {
    const bool may_wait = watch && is_booting() && os::Exists(setup.sysfs.root() + request.path);
    // The handler, too, may be on a partition that is not mounted yet.
    if (absl::IsNotFound(name.status())) name = AskHandler(setup, request);
    if (!may_wait || !absl::IsNotFound(name.status())) {
      if (!name.ok()) {
        os::LogError("using the default firmware for ", request.path, ": ",
                     name.status().message());
        name = request.firmware;
      }
      auto file = OpenFirmware(setup, *name);
      if (file.ok() || !may_wait) return file;
    }
    watch->Wait();
  }
}

absl::Status Transfer(int file, int loading, const std::string& data_path) {
  ASSIGN_OR_RETURN(const os::UniqueFd data, os::Open(data_path, O_WRONLY));
  RETURN_IF_ERROR(os::WriteAll(loading, "1"));
  char block[32 << 10];
  while (true) {
    const ssize_t size = TEMP_FAILURE_RETRY(read(file, block, sizeof block));
    if (size < 0) return ErrnoError("cannot read it");
    if (size == 0) return os::WriteAll(loading, "0");
    RETURN_IF_ERROR(os::WriteAll(data.get(), {block, static_cast<size_t>(size)}));
  }
}

void AnswerRequest(const Setup& setup, const devices::Uevent& request) {
  const std::string folder = setup.sysfs.root() + request.path;
  const auto loading = os::Open(folder + "/loading", O_WRONLY);
  if (absl::IsNotFound(loading.status())) return;  // Answered or withdrawn already.
  absl::Status status = loading.status();
  if (loading.ok()) {
    const auto file = AwaitFirmware(setup, request);
    status = file.ok() ? Transfer(file->get(), loading->get(), folder + "/data") : file.status();
    if (!status.ok()) os::WriteAll(loading->get(), "-1").IgnoreError();
  }
  if (status.ok()) return os::LogInfo("firmware '", request.firmware, "' sent to ", request.path);
  os::LogError("firmware '", request.firmware, "' not sent to ", request.path, ": ",
               status.message());
}

}  // namespace

FirmwareServer::~FirmwareServer() {
  std::unique_lock lock(mutex_);
  finished_.wait(lock, [this] { return active_.empty(); });
}

void FirmwareServer::Serve(const devices::Uevent& request) {
  const std::lock_guard lock(mutex_);
  const auto [entry, is_new] = active_.try_emplace(request.path);
  if (is_new) {
    std::thread(&FirmwareServer::Work, this, request).detach();
  } else {
    entry->second = request;
  }
}

void FirmwareServer::Work(devices::Uevent request) {
  while (true) {
    AnswerRequest(setup_, request);
    const std::lock_guard lock(mutex_);
    std::optional<devices::Uevent>& next = active_[request.path];
    if (!next) {
      active_.erase(request.path);
      finished_.notify_all();
      return;
    }
    request = *next;
    next.reset();
  }
}

}  // namespace splinit::ueventd
