#include "init-core/engine/output_sinks.h"

#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <algorithm>
#include <climits>

#include "lib/os/files.h"
#include "lib/os/place.h"

namespace splinit::engine {
namespace {

constexpr char kSyslogPath[] = "/dev/log";
constexpr char kDaemonInfoPriority[] = "<30>";
// With the service's name, a line goes into a pipe in one piece.
constexpr size_t kLongestLine = PIPE_BUF - 256;

absl::Status ForEachLine(std::string_view& lines, const auto& send) {
  while (!lines.empty()) {
    std::string_view line = lines.substr(0, std::min(lines.find('\n'), kLongestLine));
    const size_t size = line.size() + (lines.substr(line.size()).starts_with('\n') ? 1 : 0);
    if (line.ends_with('\r')) line.remove_suffix(1);
    RETURN_IF_ERROR(send(line));
    lines.remove_prefix(size);
  }
  return absl::OkStatus();
}

// Init's own messages share this pipe, and must always find room in it.
void AwaitRoomInPipe(int fd) {
  const int capacity = fcntl(fd, F_GETPIPE_SZ);
  int held = 0;
  for (useconds_t pause = 100;
       capacity > 0 && ioctl(fd, FIONREAD, &held) == 0 && held > capacity / 4;
       pause = std::min<useconds_t>(2 * pause, 100'000)) {
    usleep(pause);
  }
}

}  // namespace

absl::Status WriteToFile(const std::string& /*service*/, const model::LogDestination& to,
                         std::string_view& lines) {
  // Opened for each batch, so that no mount is kept busy and other tools may rotate it too.
  while (!lines.empty()) {
    ASSIGN_OR_RETURN(
        const os::UniqueFd file,
        os::Open(to.path, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0640));
    struct stat info {};
    size_t size = lines.size();
    if (fstat(file.get(), &info) == 0 && S_ISREG(info.st_mode) &&
        static_cast<uint64_t>(info.st_size) + size > to.max_bytes) {
      const size_t room = to.max_bytes - std::min<uint64_t>(info.st_size, to.max_bytes);
      size = lines.substr(0, room).rfind('\n') + 1;
      if (size == 0 && info.st_size == 0) size = room;
    }
    if (size == 0) {
      if (rename(to.path.c_str(), (to.path + ".1").c_str()) == 0) continue;
      return ErrnoError("cannot rotate ", to.path);
    }
    const ssize_t written = write(file.get(), lines.data(), size);
    if (written <= 0) return ErrnoError("cannot write ", to.path);
    lines.remove_prefix(written);
  }
  return absl::OkStatus();
}

absl::Status WriteToSyslog(const std::string& service, const model::LogDestination& /*to*/,
                           std::string_view& lines) {
  const os::UniqueFd socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  sockaddr_un address{.sun_family = AF_UNIX};
  std::ranges::copy(kSyslogPath, address.sun_path);
  if (connect(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
    return ErrnoError("no syslog daemon listens on ", kSyslogPath);
  }
  return ForEachLine(lines, [&](std::string_view line) {
    const std::string message = Cat(kDaemonInfoPriority, service, ": ", line);
    return send(socket.get(), message.data(), message.size(), MSG_NOSIGNAL) >= 0
               ? absl::OkStatus()
               : ErrnoError("cannot write to ", kSyslogPath);
  });
}

absl::Status WriteToConsole(const std::string& service, const model::LogDestination& /*to*/,
                            std::string_view& lines) {
  os::UniqueFd console;
  if (os::HasOwnKernel()) {
    ASSIGN_OR_RETURN(console, os::Open("/dev/console", O_WRONLY | O_NOCTTY));
  }
  const int fd = console.valid() ? console.get() : STDERR_FILENO;
  return ForEachLine(lines, [&](std::string_view line) {
    AwaitRoomInPipe(fd);
    return os::WriteAll(fd, Cat(service, ": ", line, "\n"));
  });
}

}  // namespace splinit::engine
