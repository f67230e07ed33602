#include "init-core/pid1/descriptor_store.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>

#include "absl/strings/numbers.h"
#include "init-core/pid1/mount_namespaces.h"
#include "lib/devices/uevent.h"
#include "lib/ipc/link.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"
#include "lib/os/place.h"
#include "lib/os/sockets.h"
#include "lib/os/users.h"
#include "lib/selinux/file_contexts.h"
#include "lib/selinux/stock_policy.h"

namespace splinit::pid1 {
namespace {

namespace descriptor = ipc::descriptor;
using enum model::Daemon;

// Two for each service that the engine allows.
constexpr size_t kMaxKept = 100'000;
constexpr size_t kMaxKeptName = 128;

absl::StatusOr<os::UniqueFd> MakeMemory(const char* name) {
  os::UniqueFd fd(memfd_create(name, MFD_CLOEXEC));
  if (!fd.valid()) return ErrnoError("cannot make the memory file ", name);
  return fd;
}

absl::StatusOr<os::UniqueFd> AdoptListener(const std::string& number) {
  int fd = -1;
  int listening = 0;
  socklen_t size = sizeof listening;
  if (!absl::SimpleAtoi(number, &fd) || fd <= STDERR_FILENO ||
      getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listening, &size) != 0 || listening == 0) {
    return Invalid("splinit.control_fd=", number, " is not a listening socket");
  }
  fcntl(fd, F_SETFD, FD_CLOEXEC);
  fcntl(fd, F_SETFL, O_NONBLOCK);
  return os::UniqueFd(fd);
}

// A stock policy does not let init change the label afterwards.
absl::StatusOr<os::UniqueFd> ListenLabelled(const std::string& path, mode_t mode,
                                            const std::string& context) {
  const selinux::ScopedLabel label(context);
  return os::ListenSocket(path, mode);
}

// Android's policy may let init make no socket that file_contexts does not name. With the label of
// init's own memory, only a permissive domain such as that of `adb root` can connect.
std::string ControlSocketLabel(const selinux::FileContexts& contexts) {
  std::string named = contexts.Lookup(os::kControlSocketPath, S_IFSOCK);
  return selinux::Withholds("init", selinux::TypeOf(named), "sock_file", "create")
             ? Cat("u:object_r:", selinux::kControlSocket.target, ":s0")
             : named;
}

absl::StatusOr<os::UniqueFd> MakeShelf() {
  const selinux::ScopedLabel label("u:r:ueventd:s0", selinux::ScopedLabel::kSockets);
  RETURN_IF_ERROR(label.status());
  os::UniqueFd shelf(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (!shelf.valid()) return ErrnoError("cannot make a socket for ueventd");
  return shelf;
}

}  // namespace

absl::StatusOr<DescriptorStore> DescriptorStore::Open(
    const std::vector<std::string>& boot_arguments, bool own_kernel,
    const selinux::FileContexts& contexts) {
  DescriptorStore held;
  const std::string root = os::RuntimeRoot();
  RETURN_IF_ERROR(held.OpenSockets(boot_arguments,
                                   selinux::HasStockPolicy() ? contexts : selinux::FileContexts()));
  RETURN_IF_ERROR(held.OpenForUeventd(own_kernel));

  RETURN_IF_ERROR(held.Add(descriptor::kEngineState, MakeMemory("engine-state"), {kEngine}));
  RETURN_IF_ERROR(held.Add(descriptor::kPropertyState, MakeMemory("property-state"), {kPropertyd}));
  RETURN_IF_ERROR(held.Add(descriptor::kStepTable, MakeMemory("step-table"), {kSubcontextd}));
  RETURN_IF_ERROR(
      held.Add(descriptor::kStepTable, MakeMemory("vendor-step-table"), {kVendorSubcontextd}));

  RETURN_IF_ERROR(os::MakeDirectories(root + os::kNotifyDirectory, 0711));
  RETURN_IF_ERROR(os::MakeDirectories(root + os::kOutputDirectory, 0700));
  RETURN_IF_ERROR(held.Add(descriptor::kOutputDirectory,
                           os::Open(root + os::kOutputDirectory, O_RDONLY | O_DIRECTORY),
                           {kEngine, kSubcontextd}));

  // The kernel decides at open whether addresses show, so this precedes kptr_restrict.
  if (own_kernel && !selinux::Withholds("init", "proc_kallsyms", "file", "read")) {
    held.Add(descriptor::kKallsyms, os::Open("/proc/kallsyms", O_RDONLY), {kSubcontextd})
        .IgnoreError();
  }

  ASSIGN_OR_RETURN(MountNamespaces spaces,
                   SetUpMountNamespaces(os::Conventions::Choose(boot_arguments), contexts));
  if (spaces.bootstrap.valid()) {
    const auto may_enter = [](const char* domain) {
      return !selinux::Withholds(domain, domain, "capability", "sys_chroot");
    };
    std::vector<model::Daemon> users = {kSubcontextd};
    if (may_enter("vendor_init")) users.push_back(kVendorSubcontextd);
    RETURN_IF_ERROR(held.Add(descriptor::kBootstrapNamespace, std::move(spaces.bootstrap), users));
    if (may_enter("ueventd")) users.push_back(kUeventd);
    RETURN_IF_ERROR(held.Add(descriptor::kDefaultNamespace, std::move(spaces.standard), users));
    RETURN_IF_ERROR(held.Add(descriptor::kDefaultRoot, std::move(spaces.standard_root), {kEngine}));
  }
  return held;
}

absl::Status DescriptorStore::OpenSockets(const std::vector<std::string>& boot_arguments,
                                          const selinux::FileContexts& contexts) {
  const std::string root = os::RuntimeRoot();
  if (const auto number = ipc::FindBootArgument(boot_arguments, "splinit.control_fd")) {
    RETURN_IF_ERROR(Add(descriptor::kHostControlSocket, AdoptListener(*number), {kEngine}, true));
  }
  RETURN_IF_ERROR(os::MakeDirectories(os::Dirname(root + os::kControlSocketPath)));
  const absl::Status controlled =
      Add(descriptor::kControlSocket,
          ListenLabelled(root + os::kControlSocketPath, 0666, ControlSocketLabel(contexts)),
          {kEngine}, true);
  if (ErrnoOf(controlled) != EACCES) RETURN_IF_ERROR(controlled);
  if (!controlled.ok()) os::LogError(controlled.message(), "; the boot goes on without it");
  // Before Android 14, file_contexts names only the first.
  const std::string label = contexts.Lookup(os::kPropertySocketPath, S_IFSOCK);
  RETURN_IF_ERROR(Add(descriptor::kPropertySocket,
                      ListenLabelled(root + os::kPropertySocketPath, 0666, label), {kPropertyd},
                      true));
  RETURN_IF_ERROR(Add(descriptor::kSystemPropertySocket,
                      ListenLabelled(root + os::kSystemPropertySocketPath, 0660, label),
                      {kPropertyd}, true));
  // With a single id there is no group "system" to give it to.
  if (os::Conventions::Choose(boot_arguments).android_ids &&
      chown((root + os::kSystemPropertySocketPath).c_str(), 0, os::kSystemId) != 0 &&
      !os::HasSingleId()) {
    os::LogWarning(ErrnoError("cannot chown ", root + os::kSystemPropertySocketPath).message());
  }
  return absl::OkStatus();
}

absl::Status DescriptorStore::OpenForUeventd(bool own_kernel) {
  if (selinux::Withholds("ueventd", "init", "unix_stream_socket", "write")) {
    return Add(descriptor::kShelf, MakeShelf(), {kInit});
  }
  RETURN_IF_ERROR(Add(descriptor::kUeventState, MakeMemory("uevent-state"), {kUeventd}));
  // Not a listener: events rightly wait there until the coldboot, after which ueventd says so.
  if (own_kernel)
    RETURN_IF_ERROR(Add(descriptor::kUeventSocket, devices::OpenUeventSocket(), {kUeventd}));
  return absl::OkStatus();
}

absl::Status DescriptorStore::Add(const char* name, absl::StatusOr<os::UniqueFd> fd,
                                  std::vector<model::Daemon> users, bool is_listener) {
  RETURN_IF_ERROR(fd.status());
  entries_.push_back({name, *std::move(fd), std::move(users), is_listener});
  return absl::OkStatus();
}

std::vector<model::HeldDescriptor> DescriptorStore::Describe() const {
  std::vector<model::HeldDescriptor> described;
  described.reserve(entries_.size() + kept_.size());
  for (const Entry& entry : entries_) {
    described.push_back({entry.name, entry.fd.get(), entry.users, entry.is_listener});
  }
  for (const auto& [name, fd] : kept_) described.push_back({name, fd.get()});
  return described;
}

DescriptorStore DescriptorStore::Adopt(const std::vector<model::HeldDescriptor>& described) {
  DescriptorStore store;
  for (const model::HeldDescriptor& held : described) {
    os::UniqueFd fd(held.descriptor);
    if (held.users.empty()) {
      store.kept_[held.name] = std::move(fd);
    } else {
      store.entries_.push_back({held.name, std::move(fd), held.users, held.is_listener});
    }
  }
  return store;
}

NamedDescriptors DescriptorStore::For(model::Daemon daemon) const {
  NamedDescriptors result;
  for (const Entry& entry : entries_) {
    if (std::count(entry.users.begin(), entry.users.end(), daemon) == 0) continue;
    result.names.emplace_back(entry.name);
    result.fds.push_back(entry.fd.get());
  }
  return result;
}

int DescriptorStore::Find(std::string_view name) const {
  const auto found = std::ranges::find(entries_, name, &Entry::name);
  return found == entries_.end() ? -1 : found->fd.get();
}

int DescriptorStore::NamespaceToStartIn(model::Daemon daemon) const {
  const int fd = Find(descriptor::kDefaultNamespace);
  return std::ranges::count(For(daemon).fds, fd) > 0 ? -1 : fd;
}

std::vector<int> DescriptorStore::Listeners(model::Daemon daemon) const {
  std::vector<int> fds;
  for (const Entry& entry : entries_) {
    if (entry.is_listener && entry.users.front() == daemon) fds.push_back(entry.fd.get());
  }
  return fds;
}

void DescriptorStore::Keep(const std::string& name, os::UniqueFd fd) {
  if (kept_.size() < kMaxKept && name.size() <= kMaxKeptName) kept_[name] = std::move(fd);
}

std::vector<NamedDescriptors> DescriptorStore::KeptInBatches() const {
  std::vector<NamedDescriptors> batches;
  for (const auto& [name, fd] : kept_) {
    if (batches.empty() || batches.back().fds.size() == os::kMaxFdsPerMessage) {
      batches.emplace_back();
    }
    batches.back().names.push_back(name);
    batches.back().fds.push_back(fd.get());
  }
  return batches;
}

void DescriptorStore::EnterDefaultNamespace() const {
  const int fd = Find(descriptor::kDefaultNamespace);
  if (fd >= 0 && setns(fd, CLONE_NEWNS) != 0) {
    os::LogError(ErrnoError("cannot enter the default mount namespace").message());
  }
}

}  // namespace splinit::pid1
