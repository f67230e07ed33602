#include <arpa/inet.h>
#include <sys/stat.h>

#include <climits>

#include "lib/os/sockets.h"
#include "lib/selinux/stock_policy.h"
#include "subcontextd/launch/preparation.h"

namespace splinit::subcontextd {
namespace {

absl::StatusOr<os::UniqueFd> BindPort(const model::ListenSpec& spec) {
  const int type = (spec.kind == model::ListenKind::kTcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC;
  sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(spec.port)};
  sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(spec.port)};
  bool is_v4 = inet_pton(AF_INET, spec.address.c_str(), &v4.sin_addr) == 1;
  inet_pton(AF_INET6, spec.address.c_str(), &v6.sin6_addr);
  os::UniqueFd fd(socket(is_v4 ? AF_INET : AF_INET6, type, 0));
  if (!fd.valid() && errno == EAFNOSUPPORT && spec.address.empty()) {
    is_v4 = true;
    fd.Reset(socket(AF_INET, type, 0));
  }
  const std::string place =
      Cat("port ", spec.port, spec.address.empty() ? "" : " of ", spec.address);
  if (!fd.valid()) return ErrnoError("cannot make a socket for ", place);
  const auto set = [&fd](int level, int option, int value) {
    setsockopt(fd.get(), level, option, &value, sizeof value);
  };
  // The last run's connections may linger, and the address may come only later in the boot.
  if (spec.kind == model::ListenKind::kTcp) set(SOL_SOCKET, SO_REUSEADDR, 1);
  set(IPPROTO_IP, IP_FREEBIND, 1);
  if (!is_v4) set(IPPROTO_IPV6, IPV6_V6ONLY, spec.address.empty() ? 0 : 1);
  if (is_v4 ? bind(fd.get(), reinterpret_cast<const sockaddr*>(&v4), sizeof v4) != 0
            : bind(fd.get(), reinterpret_cast<const sockaddr*>(&v6), sizeof v6) != 0) {
    return ErrnoError("cannot bind ", place);
  }
  return fd;
}

absl::StatusOr<os::UniqueFd> BindPath(const model::ListenSpec& spec, SystemState& system) {
  constexpr std::string_view kSockets = "/dev/socket/";
  const std::string& path = spec.address;
  if (path.starts_with(kSockets))
    RETURN_IF_ERROR(ServiceSocketPath(path.substr(kSockets.size())).status());
  if (struct stat info{}; lstat(path.c_str(), &info) == 0 && !S_ISSOCK(info.st_mode)) {
    return Invalid(path, " exists, and is not a socket");
  }
  ASSIGN_OR_RETURN(const uid_t user, spec.user.empty() ? 0 : system.FindUser(spec.user));
  ASSIGN_OR_RETURN(const gid_t group, spec.group.empty() ? 0 : system.FindGroup(spec.group));
  const selinux::ScopedLabel label(system.LabelFor(path, S_IFSOCK));
  RETURN_IF_ERROR(label.status());
  ASSIGN_OR_RETURN(os::UniqueFd fd,
                   os::BindSocket(path, SOCK_STREAM, spec.mode, selinux::HasStockPolicy()));
  if ((user != 0 || group != 0) && !system.place().single_id &&
      lchown(path.c_str(), user, group) != 0) {
    return ErrnoError("cannot change the owner of ", path);
  }
  return fd;
}

}  // namespace

absl::Status PlanListeners(Preparation& launch, const std::string& domain) {
  const auto& specs = launch.plan.spec.listeners;
  if (specs.empty()) return absl::OkStatus();
  const selinux::ScopedLabel label(domain, selinux::ScopedLabel::kSockets);
  RETURN_IF_ERROR(label.status());
  std::string names;
  for (const model::ListenSpec& spec : specs) {
    auto fd =
        spec.kind == model::ListenKind::kUnix ? BindPath(spec, launch.system) : BindPort(spec);
    RETURN_IF_ERROR(Annotate(fd.status(), "listen"));
    if (spec.kind != model::ListenKind::kUdp && listen(fd->get(), INT_MAX) != 0)
      return ErrnoError("listen");
    launch.plan.listeners.push_back(launch.AboveListeners(*std::move(fd)));
    names += Cat(names.empty() ? "" : ":", spec.name.empty() ? launch.plan.name : spec.name);
  }
  launch.SetVariable("LISTEN_FDS", Cat(specs.size()));
  launch.SetVariable("LISTEN_FDNAMES", names);
  return absl::OkStatus();
}

}  // namespace splinit::subcontextd
