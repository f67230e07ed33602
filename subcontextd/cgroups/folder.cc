#include "subcontextd/cgroups/folder.h"

#include <poll.h>
#include <sys/stat.h>

#include <algorithm>
#include <csignal>
#include <vector>

#include "absl/strings/numbers.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/process.h"
#include "lib/text/lines.h"

namespace splinit::subcontextd {
namespace {

constexpr os::Nanos kDrainTimeout = 2 * os::kSecond;

// The deepest come first, and `top` last.
std::vector<CgroupFolder> WithDescendants(const CgroupFolder& top) {
  std::vector<CgroupFolder> folders;
  struct stat info {};
  if (fstatat(top.directory, top.path.c_str(), &info, 0) != 0 || !S_ISDIR(info.st_mode)) {
    return folders;
  }
  if (info.st_nlink > 2) {
    for (const std::string& name : os::NamesIn(top.path, top.directory)) {
      for (CgroupFolder& inner : WithDescendants({top.directory, Cat(top.path, "/", name)})) {
        folders.push_back(std::move(inner));
      }
    }
  }
  folders.push_back(top);
  return folders;
}

// Version 1 has no such file.
os::UniqueFd OpenEvents(const CgroupFolder& folder) {
  return os::Open(folder.path + "/cgroup.events", O_RDONLY, 0, folder.directory)
      .value_or(os::UniqueFd());
}

bool HasProcesses(const CgroupFolder& folder, const os::UniqueFd& events) {
  if (!events.valid()) {
    return std::ranges::any_of(WithDescendants(folder),
                               [](const CgroupFolder& each) { return !each.Members().empty(); });
  }
  lseek(events.get(), 0, SEEK_SET);
  return os::ReadAll(events.get()).value_or("").find("populated 1") != std::string::npos;
}

}  // namespace

bool CgroupFolder::Exists() const {
  struct stat info {};
  return fstatat(directory, path.c_str(), &info, 0) == 0;
}

absl::Status CgroupFolder::Write(std::string_view file, std::string_view value) const {
  const std::string name = Cat(path, "/", file);
  ASSIGN_OR_RETURN(const os::UniqueFd control, os::Open(name, O_WRONLY, 0, directory));
  return Annotate(os::WriteAll(control.get(), value), name);
}

std::set<pid_t> CgroupFolder::Members() const {
  std::set<pid_t> members;
  const auto file = os::Open(path + "/cgroup.procs", O_RDONLY, 0, directory);
  const std::string list = file.ok() ? os::ReadAll(file->get()).value_or("") : "";
  for (const std::string_view line : text::Split(list, '\n')) {
    // A process in another PID namespace shows as 0.
    if (pid_t pid = 0; absl::SimpleAtoi(Absl(line), &pid) && pid > 0) members.insert(pid);
  }
  return members;
}

bool CgroupFolder::Holds(pid_t pid) const {
  return std::ranges::any_of(WithDescendants(*this), [pid](const CgroupFolder& each) {
    return each.Members().contains(pid);
  });
}

bool CgroupFolder::IsPopulated() const { return HasProcesses(*this, OpenEvents(*this)); }

bool CgroupFolder::Signal(int signal, pid_t spared_group) const {
  if (signal == SIGKILL && Write("cgroup.kill", "1").ok()) return true;
  const std::vector<CgroupFolder> folders = WithDescendants(*this);
  for (const CgroupFolder& each : folders) {
    std::vector<os::ProcessHandle> handles;
    for (const pid_t pid : each.Members()) {
      if (getpgid(pid) != spared_group) handles.emplace_back(pid);
    }
    if (handles.empty()) continue;
    // A number that is listed both before and after its handle was taken has not been reused.
    const std::set<pid_t> members = each.Members();
    for (const os::ProcessHandle& handle : handles) {
      if (members.contains(handle.pid())) handle.Signal(signal);
    }
  }
  return !folders.empty();
}

bool CgroupFolder::Remove() const {
  if (unlinkat(directory, path.c_str(), AT_REMOVEDIR) != 0) return errno != EBUSY;
  if (removes_empty_parent) unlinkat(directory, os::Dirname(path).c_str(), AT_REMOVEDIR);
  return true;
}

void CgroupFolder::Drain() const {
  const os::UniqueFd events = OpenEvents(*this);
  const os::Nanos deadline = os::Now() + kDrainTimeout;
  while (os::Now() < deadline && HasProcesses(*this, events)) {
    // Without cgroup.kill, a fork can outrun one round. Version 1 also tells of no change.
    pollfd change{.fd = events.get(), .events = POLLPRI};
    if (poll(&change, 1, events.valid() ? 50 : 5) == 0) Signal(SIGKILL, 0);
  }
  for (const CgroupFolder& each : WithDescendants(*this)) each.Remove();
}

}  // namespace splinit::subcontextd
