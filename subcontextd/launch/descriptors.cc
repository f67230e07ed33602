#include <sys/stat.h>
#include <sys/xattr.h>

#include <climits>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/os/paths.h"
#include "lib/os/sockets.h"
#include "lib/selinux/stock_policy.h"
#include "subcontextd/launch/preparation.h"
#include "subcontextd/system/host_protection.h"

namespace splinit::subcontextd {
namespace {

// Opening a FIFO or a modem line must not wait for the other side; using it may.
absl::StatusOr<os::UniqueFd> OpenWithoutWaiting(const std::string& path, int access) {
  ASSIGN_OR_RETURN(os::UniqueFd fd, os::Open(path, access | O_NONBLOCK));
  fcntl(fd.get(), F_SETFL, access);
  return fd;
}

absl::StatusOr<os::UniqueFd> OpenIfAllowed(const std::string& path, int access,
                                           SystemState& system) {
  char real[PATH_MAX];
  const bool resolved = !system.place().own_kernel && realpath(path.c_str(), real) != nullptr;
  const absl::Status allowed = CheckPathAccess(resolved ? real : path, PathUse::kContent, system);
  // Reading harms nobody, except where it takes the kernel's messages or arms a device.
  const bool harmless = access == O_RDONLY && allowed.message() == reason::kKernelSetting &&
                        resolved && os::Basename(real) != "kmsg";
  if (!allowed.ok() && !harmless) return allowed;
  auto fd = OpenWithoutWaiting(path, access);
  if (!fd.ok() && !allowed.ok()) return allowed;
  return fd;
}

int SocketTypeOf(model::SocketType type) {
  if (type == model::SocketType::kDgram) return SOCK_DGRAM;
  return type == model::SocketType::kSeqpacket ? SOCK_SEQPACKET : SOCK_STREAM;
}

absl::StatusOr<os::UniqueFd> MakeServiceSocket(const model::SocketSpec& spec,
                                               const std::string& domain, SystemState& system) {
  ASSIGN_OR_RETURN(const std::string path, ServiceSocketPath(spec.name));
  ASSIGN_OR_RETURN(const uid_t user, spec.user.empty() ? 0 : system.FindUser(spec.user));
  ASSIGN_OR_RETURN(const gid_t group, spec.group.empty() ? 0 : system.FindGroup(spec.group));
  const selinux::ScopedLabel socket_label(
      system.has_selinux() && !spec.seclabel.empty() ? spec.seclabel : domain,
      selinux::ScopedLabel::kSockets);
  const selinux::ScopedLabel file_label(system.LabelFor(path, S_IFSOCK));
  RETURN_IF_ERROR(socket_label.status());
  RETURN_IF_ERROR(file_label.status());

  ASSIGN_OR_RETURN(os::UniqueFd fd, os::BindSocket(path, SocketTypeOf(spec.type), spec.mode,
                                                   selinux::HasStockPolicy()));
  const int on = 1;
  if ((spec.passcred && setsockopt(fd.get(), SOL_SOCKET, SO_PASSCRED, &on, sizeof on) != 0) ||
      (!system.place().single_id && lchown(path.c_str(), user, group) != 0) ||
      (spec.listen && listen(fd.get(), INT_MAX) != 0)) {
    absl::Status status = ErrnoError("cannot set up ", path);
    unlink(path.c_str());
    return status;
  }
  return fd;
}

void Publish(Preparation& launch, const char* option, std::string variable,
             absl::StatusOr<os::UniqueFd> fd) {
  if (!fd.ok()) return launch.Report(option, fd.status());
  for (char& character : variable) {
    if (!absl::ascii_isalnum(character)) character = '_';
  }
  launch.plan.inherited.push_back(launch.AboveListeners(*std::move(fd)));
  launch.SetVariable(variable, Cat(launch.plan.inherited.back().get()));
}

absl::StatusOr<os::UniqueFd> OpenKernelLog(SystemState& system) {
  // Android makes the first, which only a debuggable build lets services write to.
  auto fd = OpenIfAllowed("/dev/kmsg_debug", O_WRONLY, system);
  return fd.ok() ? std::move(fd) : OpenIfAllowed("/dev/kmsg", O_WRONLY, system);
}

// Android's policy lets no service write to a FIFO of ours, and the kernel would log each start.
bool MayWrite(const std::string& domain, int fd) {
  char label[256] = "";
  struct stat info {};
  return domain.empty() || fstat(fd, &info) != 0 ||
         fgetxattr(fd, "security.selinux", label, sizeof label - 1) <= 0 ||
         selinux::IsAllowed(domain, label, S_ISFIFO(info.st_mode) ? "fifo_file" : "chr_file",
                            "write");
}

absl::Status PlanConsole(Preparation& launch) {
  const text::PropertyLookup& properties = launch.system.properties();
  if (properties("ro.boot.serialconsole") == "0") {
    return absl::NotFoundError("it needs a console, and ro.boot.serialconsole is 0");
  }
  Plan& plan = launch.plan;
  std::string name = *plan.spec.console;
  if (name.empty()) name = properties("ro.boot.console");
  auto console = OpenWithoutWaiting(Cat("/dev/", name.empty() ? "console" : name), O_RDWR);
  RETURN_IF_ERROR(Annotate(console.status(), "it needs a console"));
  plan.output_file = *std::move(console);
  plan.input = plan.output = plan.output_file.get();
  plan.on_console = true;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> ServiceSocketPath(const std::string& name) {
  std::string path = "/dev/socket/" + name;
  if (path == os::kControlSocketPath || path == os::kPropertySocketPath ||
      path == os::kSystemPropertySocketPath) {
    return Invalid(path, " is init's own; choose another name");
  }
  if (name.empty() || Cat("/", name, "/").find("/../") != std::string::npos) {
    return Invalid("'", name, "' names nothing below /dev/socket");
  }
  return path;
}

absl::Status PlanStandardStreams(Preparation& launch, const std::string& output_name,
                                 const std::string& domain) {
  Plan& plan = launch.plan;
  if (plan.spec.console) return PlanConsole(launch);
  const auto use = [&](const char* option, absl::StatusOr<os::UniqueFd> fd) {
    launch.Report(option, fd.status());
    if (fd.ok()) plan.output_file = *std::move(fd);
  };
  if (plan.spec.stdio_to_kmsg) use("stdio_to_kmsg", OpenKernelLog(launch.system));
  if (!plan.output_file.valid() && !output_name.empty() && launch.shared.output_directory >= 0) {
    auto fifo = os::Open(output_name, O_RDWR | O_NOFOLLOW, 0, launch.shared.output_directory);
    // The engine has said why it made none.
    if (!absl::IsNotFound(fifo.status())) use("output", std::move(fifo));
  }
  if (!MayWrite(domain, plan.output_file.get())) plan.output_file.Reset();
  plan.input = launch.shared.null;
  plan.output = plan.output_file.valid() ? plan.output_file.get() : launch.shared.null;
  return absl::OkStatus();
}

void PlanSocketsAndFiles(Preparation& launch, const std::string& domain) {
  const model::ProcessSpec& spec = launch.plan.spec;
  for (const model::SocketSpec& socket : spec.sockets) {
    Publish(launch, "socket", "ANDROID_SOCKET_" + socket.name,
            MakeServiceSocket(socket, domain, launch.system));
  }
  for (const model::FileSpec& file : spec.files) {
    const int access = !file.write ? O_RDONLY : file.read ? O_RDWR : O_WRONLY;
    Publish(launch, "file", "ANDROID_FILE_" + file.path,
            OpenIfAllowed(file.path, access, launch.system));
  }
  if (spec.shared_kallsyms) {
    os::UniqueFd copy(fcntl(launch.shared.kallsyms, F_DUPFD_CLOEXEC, 0));
    if (!copy.valid()) return launch.Report("shared_kallsyms", Skipped(reason::kKernelSetting));
    Publish(launch, "shared_kallsyms", "ANDROID_FILE_/proc/kallsyms", std::move(copy));
  }
}

}  // namespace splinit::subcontextd
