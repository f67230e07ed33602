#include "lib/os/process.h"

#include <sys/stat.h>
#include <sys/syscall.h>

#include <csignal>
#include <vector>

#include <dirent.h>
#include <unistd.h>
#include <algorithm>
#include <charconv>
#include <climits>
#include <cstring>
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::os {

namespace {

// For kernels before Linux 5.9. Without /proc, every number up to the limit is tried.
void CloseOneByOne(std::span<const int> kept, int first) {
  const UniqueFd list(open("/proc/self/fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  const auto close_unless_kept = [&](int fd) {
    if (fd >= first && fd != list.get() && !std::ranges::binary_search(kept, fd)) close(fd);
  };
  if (!list.valid()) {
    for (int fd = first, limit = getdtablesize(); fd < limit; ++fd) close_unless_kept(fd);
    return;
  }
  alignas(dirent64) char entries[2048];
  for (ssize_t size = 0; (size = getdents64(list.get(), entries, sizeof entries)) > 0;) {
    for (ssize_t at = 0; at < size;) {
      const auto* entry = reinterpret_cast<const dirent64*>(entries + at);
      int fd = -1;
      std::from_chars(entry->d_name, entry->d_name + std::strlen(entry->d_name), fd);
      close_unless_kept(fd);
      at += entry->d_reclen;
    }
  }
}

}  // namespace

void CloseAllBut(std::span<const int> kept, unsigned first) {
  unsigned next = first;
  for (const unsigned fd : kept) {
    if (fd > next) close_range(next, fd - 1, 0);
    next = std::max(next, fd + 1);
  }
  if (close_range(next, UINT_MAX, 0) != 0) CloseOneByOne(kept, static_cast<int>(first));
}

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

uint64_t ProcessHandle::Serial() const {
  struct stat info {};
  return fstat(fd_.get(), &info) == 0 ? info.st_ino : 0;
}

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
