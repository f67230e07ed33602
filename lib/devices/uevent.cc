#include "lib/devices/uevent.h"

#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <sys/socket.h>

#include <cstring>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"

namespace splinit::devices {
namespace {

constexpr std::pair<std::string_view, std::string Uevent::*> kTextFields[] = {
    {"ACTION", &Uevent::action},           {"DEVPATH", &Uevent::path},
    {"SUBSYSTEM", &Uevent::subsystem},     {"DRIVER", &Uevent::driver},
    {"DEVNAME", &Uevent::device_name},     {"PARTNAME", &Uevent::partition_name},
    {"PARTUUID", &Uevent::partition_uuid}, {"FIRMWARE", &Uevent::firmware},
    {"MODALIAS", &Uevent::modalias},
};

constexpr uint32_t kKernelGroup = 1;

int DeviceNumber(std::string_view text) {
  int number = -1;
  return absl::SimpleAtoi(Absl(text), &number) && number >= 0 ? number : -1;
}

// A process may also ask the kernel to relay a message; that one carries the process's pid.
bool IsFromKernel(msghdr& message, const sockaddr_nl& sender) {
  if (message.msg_namelen != sizeof sender || sender.nl_family != AF_NETLINK ||
      sender.nl_pid != 0 || sender.nl_groups == 0) {
    return false;
  }
  const cmsghdr* control = CMSG_FIRSTHDR(&message);
  if (control == nullptr || control->cmsg_type != SCM_CREDENTIALS) return false;
  ucred credentials{};
  std::memcpy(&credentials, CMSG_DATA(control), sizeof credentials);
  return credentials.uid == 0 && credentials.pid == 0;
}

}  // namespace

Uevent ParseUevent(std::string_view fields, char separator) {
  Uevent event;
  for (const absl::string_view piece : absl::StrSplit(Absl(fields), separator)) {
    const std::string_view field = Std(piece);
    const size_t equals = field.find('=');
    if (equals == std::string_view::npos) continue;
    const std::string_view key = field.substr(0, equals);
    const std::string_view value = field.substr(equals + 1);
    if (key == "MAJOR") event.major = DeviceNumber(value);
    if (key == "MINOR") event.minor = DeviceNumber(value);
    for (const auto& [name, member] : kTextFields) {
      if (key == name) event.*member = value;
    }
  }
  return event;
}

bool StaysInside(std::string_view name) {
  for (const absl::string_view part : absl::StrSplit(Absl(name), '/')) {
    if (part == "..") return false;
  }
  return name.find('\0') == std::string_view::npos;
}

absl::StatusOr<os::UniqueFd> OpenUeventSocket() {
  constexpr int kDefaultBuffer = 16 << 20;
  os::UniqueFd fd(
      socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_KOBJECT_UEVENT));
  const int on = 1;
  const sockaddr_nl address{.nl_family = AF_NETLINK, .nl_groups = kKernelGroup};
  if (!fd.valid() || setsockopt(fd.get(), SOL_SOCKET, SO_PASSCRED, &on, sizeof on) != 0 ||
      bind(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return ErrnoError("cannot open the uevent socket");
  }
  RETURN_IF_ERROR(SetUeventBuffer(fd.get(), kDefaultBuffer));
  return fd;
}

absl::Status SetUeventBuffer(int socket, int size) {
  if (setsockopt(socket, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size) != 0 &&
      setsockopt(socket, SOL_SOCKET, SO_RCVBUF, &size, sizeof size) != 0) {
    return ErrnoError("cannot set the uevent socket's buffer to ", size, " bytes");
  }
  return absl::OkStatus();
}

absl::Status LeaveUevents(int socket) {
  const int left =
      setsockopt(socket, SOL_NETLINK, NETLINK_DROP_MEMBERSHIP, &kKernelGroup, sizeof kKernelGroup);
  return left == 0 ? absl::OkStatus() : ErrnoError("cannot stop listening for uevents");
}

std::optional<Uevent> ReceiveUevent(int socket, bool peek) {
  while (true) {
    char bytes[8192];
    alignas(cmsghdr) char control[CMSG_SPACE(sizeof(ucred))];
    sockaddr_nl sender{};
    iovec part{bytes, sizeof bytes};
    msghdr message{.msg_name = &sender,
                   .msg_namelen = sizeof sender,
                   .msg_iov = &part,
                   .msg_iovlen = 1,
                   .msg_control = control,
                   .msg_controllen = sizeof control};
    const ssize_t size = recvmsg(socket, &message, MSG_DONTWAIT | (peek ? MSG_PEEK : 0));
    // An overflow is told only once, so callers count it with DroppedUevents instead.
    if (size < 0 && (errno == EINTR || errno == ENOBUFS)) continue;
    if (size < 0) return std::nullopt;
    if (IsFromKernel(message, sender) && (message.msg_flags & MSG_TRUNC) == 0) {
      Uevent event = ParseUevent({bytes, static_cast<size_t>(size)});
      if (event.path.starts_with('/') && StaysInside(event.path)) return event;
    }
    if (peek) DiscardUevent(socket);
  }
}

void DiscardUevent(int socket) {
  char byte = 0;
  while (recv(socket, &byte, 1, MSG_DONTWAIT) < 0 && (errno == EINTR || errno == ENOBUFS)) {
  }
}

uint32_t DroppedUevents(int socket) {
  uint32_t counters[SK_MEMINFO_VARS] = {};
  socklen_t size = sizeof counters;
  getsockopt(socket, SOL_SOCKET, SO_MEMINFO, counters, &size);
  return counters[SK_MEMINFO_DROPS];
}

}  // namespace splinit::devices
