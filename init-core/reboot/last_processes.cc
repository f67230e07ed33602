#include "init-core/reboot/last_processes.h"

#include <sys/wait.h>

#include <algorithm>
#include <csignal>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/process.h"
#include "lib/rc/watchdog.h"

namespace splinit::rebooting {
namespace {

constexpr os::Nanos kTermPatience = os::kSecond;
constexpr os::Nanos kKillPatience = 3 * os::kSecond;

struct LeftProcess {
  pid_t pid = 0;
  std::string name;
  bool dead = false;  // Not reaped yet.
};

// Without PID 1 and the kernel's threads. Unlike a command line, `stat` can be read while the
// process hangs on a disk.
std::vector<LeftProcess> ListProcesses() {
  constexpr size_t kFlagsField = 6;  // Counted from the state, which follows the name.
  constexpr uint32_t kKernelThreadFlag = 0x200000;
  std::vector<LeftProcess> processes;
  for (const std::string& folder : os::NamesIn("/proc")) {
    pid_t pid = 0;
    if (!absl::SimpleAtoi(folder, &pid) || pid == 1) continue;
    const std::string stat = os::ReadFile(Cat("/proc/", pid, "/stat")).value_or("");
    const size_t name_start = stat.find('(') + 1, name_end = stat.rfind(") ");
    if (name_end == std::string::npos) continue;
    const std::vector<std::string> fields = absl::StrSplit(stat.substr(name_end + 2), ' ');
    uint32_t flags = 0;
    if (fields.size() > kFlagsField && absl::SimpleAtoi(fields[kFlagsField], &flags) &&
        (flags & kKernelThreadFlag) == 0) {
      processes.push_back({pid, stat.substr(name_start, name_end - name_start), fields[0] == "Z"});
    }
  }
  return processes;
}

std::vector<pid_t> WatchdogFeeders() {
  std::vector<pid_t> feeders;
  for (const LeftProcess& process : ListProcesses()) {
    if (!process.dead && rc::FeedsWatchdog(process.name)) feeders.push_back(process.pid);
  }
  return feeders;
}

// Every process but PID 1 and those that are spared.
struct Doomed {
  std::vector<pid_t> spared;

  std::vector<LeftProcess> List() const {
    std::vector<LeftProcess> processes = ListProcesses();
    std::erase_if(processes, [&](auto& it) { return std::ranges::count(spared, it.pid) > 0; });
    return processes;
  }

  void Signal(std::initializer_list<int> signals) const {
    const std::vector<LeftProcess> everyone = {{.pid = -1}};
    for (const LeftProcess& target : spared.empty() ? everyone : List()) {
      for (const int signal : signals) kill(target.pid, signal);
    }
  }

  // `repeated` goes out before each wait, for those that were forked while the list was made.
  bool ReapWithin(os::Nanos patience, std::initializer_list<int> repeated = {}) const {
    sigset_t child_signal;
    sigemptyset(&child_signal);
    sigaddset(&child_signal, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child_signal, nullptr);
    const os::Nanos deadline = os::Now() + patience;
    while (true) {
      const pid_t reaped = waitpid(-1, nullptr, WNOHANG | __WALL);
      if (reaped < 0 || (reaped == 0 && !spared.empty() && List().empty())) return true;
      const os::Nanos left = deadline - os::Now();
      if (left <= 0) return false;
      const timespec timeout = absl::ToTimespec(absl::Nanoseconds(left));
      if (reaped != 0) continue;
      if (repeated.size() != 0) Signal(repeated);
      sigtimedwait(&child_signal, nullptr, &timeout);
    }
  }

  std::string Names() const {
    std::vector<std::string> names;
    for (const LeftProcess& process : List()) {
      const std::string command = os::ReadFile(Cat("/proc/", process.pid, "/cmdline")).value_or("");
      if (!command.empty()) names.push_back(Cat(command.c_str(), " (pid ", process.pid, ")"));
    }
    return absl::StrJoin(names, ", ");
  }
};

}  // namespace

void EndAllProcesses(bool own_kernel) {
  const Doomed doomed{own_kernel ? WatchdogFeeders() : std::vector<pid_t>()};
  // SIGHUP is for interactive shells, which ignore SIGTERM.
  doomed.Signal({SIGTERM, SIGHUP, SIGCONT});
  if (doomed.ReapWithin(kTermPatience)) return;
  os::LogWarning("killing what ignores SIGTERM: ", doomed.Names());
  if (!doomed.ReapWithin(kKillPatience, {SIGKILL})) os::LogError("cannot end ", doomed.Names());
}

bool EndWatchdogFeeders() {
  constexpr useconds_t kPause = 10'000;  // The caller is not its parent.
  const std::vector<pid_t> feeders = WatchdogFeeders();
  for (const pid_t pid : feeders) {
    os::LogWarning("ending watchdogd (pid ", pid, "), which may keep a disk in use");
    if (kill(pid, SIGKILL) != 0) continue;
    while (!os::InspectProcess(pid).value_or(os::ProcessInfo{.dead = true}).dead) usleep(kPause);
  }
  return !feeders.empty();
}

}  // namespace splinit::rebooting
