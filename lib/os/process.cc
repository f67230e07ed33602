#include "lib/os/process.h"

#include <sys/syscall.h>

#include <csignal>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::os {

absl::StatusOr<ProcessInfo> InspectProcess(pid_t pid) {
  // Counted from the field after the program's name, which may itself hold anything.
  constexpr size_t kState = 0, kGroup = 2, kFlags = 6, kStartTime = 19;
  constexpr uint32_t kForkedWithoutExec = 0x40;

  const auto stat = ReadFile(Cat("/proc/", pid, "/stat"));
  if (ErrnoOf(stat.status()) == ESRCH) return absl::NotFoundError("the process is gone");
  RETURN_IF_ERROR(stat.status());
  const std::vector<absl::string_view> fields =
      absl::StrSplit(absl::ClippedSubstr(*stat, stat->rfind(')') + 2), ' ');
  ProcessInfo info{};
  uint32_t flags = 0;
  int64_t ticks = 0;
  if (fields.size() <= kStartTime || !absl::SimpleAtoi(fields[kGroup], &info.group) ||
      !absl::SimpleAtoi(fields[kFlags], &flags) || !absl::SimpleAtoi(fields[kStartTime], &ticks)) {
    return Invalid("/proc/", pid, "/stat has an unknown format");
  }
  info.dead = fields[kState] == "Z" || fields[kState] == "X";
  info.has_executed = (flags & kForkedWithoutExec) == 0;
  info.born_at = ticks * (kSecond / sysconf(_SC_CLK_TCK));
  return info;
}

ProcessHandle::ProcessHandle(pid_t pid)
    : pid_(pid),
      fd_(static_cast<int>(syscall(SYS_pidfd_open, pid, 0))),
      found_(fd_.valid() || kill(pid, 0) == 0 || errno != ESRCH) {}

int ProcessHandle::Signal(int signal) const {
  if (!found_) return ESRCH;
  const long result = fd_.valid() ? syscall(SYS_pidfd_send_signal, fd_.get(), signal, nullptr, 0)
                                  : kill(pid_, signal);
  return result == 0 ? 0 : errno;
}

int ProcessHandle::SignalGroup(int signal) const {
  constexpr unsigned kWholeGroup = 4;  // PIDFD_SIGNAL_PROCESS_GROUP, since Linux 6.9.
  if (fd_.valid()) {
    if (syscall(SYS_pidfd_send_signal, fd_.get(), signal, nullptr, kWholeGroup) == 0) return 0;
    if (errno != EINVAL) return errno;
  }
  return kill(-pid_, signal) == 0 ? 0 : errno;
}

}  // namespace splinit::os
